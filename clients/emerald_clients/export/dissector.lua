-- Wireshark dissector for MIAX Emerald's binary interfaces, written by `emerald-sim export`.
-- Use it with `wireshark -X lua_script:emerald.lua`, or copy it to Wireshark's personal Lua plugins folder.
-- Filters name a message's fields, such as emerald.tom.last_sale.size; a price is the integer on the wire.

-- By type code. A field is its name, kind, bytes, implied decimals and, for a code, the meanings.
local messages = {}

local sesm = Proto("emerald_sesm", "MIAX Emerald SesM")
local mach = Proto("emerald_mach", "MIAX Emerald MACH")
local emerald = Proto("emerald", "MIAX Emerald messages")

local malformed = ProtoExpert.new("emerald.malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
emerald.experts = {malformed}

local SESM_TYPES = {
  L = "login", R = "login_response", C = "synchronised", S = "sequenced", U = "unsequenced", A = "retransmit",
  X = "logout", G = "goodbye", E = "end_of_session", ["0"] = "heartbeat", ["1"] = "heartbeat", T = "test",
}
local MACH_TYPES = {[0] = "heartbeat", "start_of_session", "end_of_session", "message"}
local MACH_HEADER = 12
local TCP_PORTS = {[9001] = "orders", [9004] = "ctd", [9011] = "feed", [9012] = "feed", [9013] = "feed", [9014] = "feed"}
local FAMILIES = {MEI = "orders", SIM = "orders", CTD = "ctd"} -- by the start of the login's protocol

local header = {
  message = ProtoField.string("emerald.message", "message"),
  sesm_length = ProtoField.uint16("emerald.sesm.length", "length"),
  sesm_type = ProtoField.string("emerald.sesm.type", "type"),
  sesm_sequence = ProtoField.uint64("emerald.sesm.sequence", "sequence"),
  sesm_reason = ProtoField.string("emerald.sesm.reason", "reason"),
  sesm_text = ProtoField.string("emerald.sesm.text", "text"),
  refresh_type = ProtoField.string("emerald.refresh.type", "refresh_type"),
  refresh_sequence = ProtoField.uint64("emerald.refresh.sequence", "original_sequence"),
  mach_sequence = ProtoField.uint64("emerald.mach.sequence", "sequence"),
  mach_length = ProtoField.uint16("emerald.mach.length", "length"),
  mach_type = ProtoField.uint8("emerald.mach.type", "type", base.DEC, MACH_TYPES),
  mach_session = ProtoField.uint8("emerald.mach.session", "session"),
}

local all_fields = {}
for _, field in pairs(header) do table.insert(all_fields, field) end

-- Registers a record's fields, and gives its size.
local function declare(prefix, fields)
  local total = 0
  for _, field in ipairs(fields) do
    local name, kind, size = field[1], field[2], field[3]
    local type = kind == "alpha" and "string" or (kind == "signed" and "int" or "uint") .. 8 * size
    if kind ~= "reserved" then
      field.proto = ProtoField[type](prefix .. "." .. name, name)
      table.insert(all_fields, field.proto)
    end
    total = total + size
  end
  return total
end

for _, family in pairs(messages) do
  for _, layout in pairs(family) do
    layout.size = declare(layout.prefix, layout.fields)
    if layout.group then layout.group_size = declare(layout.prefix .. "." .. layout.group_name, layout.group) end
  end
end
emerald.fields = all_fields

local function decimal(range, kind, decimals)
  local value
  if range:len() == 8 then value = range:le_int64() elseif kind == "signed" then value = range:le_int() else value = range:le_uint() end
  local sign, digits = tostring(value):match("^(-?)(%d+)")
  digits = string.rep("0", decimals + 1 - #digits) .. digits
  return sign .. digits:sub(1, -decimals - 1) .. "." .. digits:sub(-decimals)
end

local function flag_names(value, meanings)
  local names = {}
  for bit = 0, 15 do
    local weight = math.floor(2 ^ bit)
    if math.floor(value / weight) % 2 == 1 then table.insert(names, meanings[tostring(weight)] or "unknown") end
  end
  return names[1] and table.concat(names, ", ")
end

-- Gives the offset after the fields, and the group's count if it is among them.
local function add_fields(tree, data, at, fields)
  local count = 0
  for _, field in ipairs(fields) do
    local name, kind, size, decimals, meanings = field[1], field[2], field[3], field[4], field[5]
    local range, item, note = data:range(at, size), nil, nil
    if kind == "alpha" then
      local text = range:string()
      item = tree:add(field.proto, range, size == 1 and text or (text:gsub(" +$", "")))
      note = meanings and meanings[text]
    elseif kind ~= "reserved" then
      item = tree:add_le(field.proto, range)
      if kind == "count" then
        count = range:uint()
      elseif decimals > 0 then
        note = decimal(range, kind, decimals)
      elseif meanings then
        note = name == "flags" and flag_names(range:le_uint(), meanings) or meanings[tostring(range:le_uint())]
      end
    end
    if note then item:append_text(" (" .. note .. ")") end
    at = at + size
  end
  return at, count
end

local function fault(tree, text)
  tree:add_proto_expert_info(malformed, text)
  return "malformed"
end

-- Gives the message's name.
local function add_message(tree, data, family)
  local at = family == "orders" and 2 or 1
  local layout = data:len() >= at and messages[family][data:range(0, at):string()]
  if not layout then return fault(tree, "no message has this type") end
  local item = tree:add(header.message, data, layout.name)
  local expected, count = at + layout.size, 0
  if data:len() >= expected then
    at, count = add_fields(item, data, at, layout.fields)
    expected = expected + count * (layout.group_size or 0)
  end
  if data:len() ~= expected then
    return fault(item, layout.name .. " has " .. data:len() .. " bytes, but needs " .. expected)
  end
  for index = 0, count - 1 do
    local entry = item:add(data:range(at, layout.group_size), layout.group_name .. "[" .. index .. "]")
    at = add_fields(entry, data, at, layout.group)
  end
  return layout.name
end

local function add_refresh(tree, data)
  local code = data:range(0, 1):string()
  if data:len() == 2 and (code == "R" or code == "E") then
    tree:add(header.refresh_type, data:range(1, 1))
    return code == "R" and "refresh_request" or "end_of_refresh"
  elseif code == "R" and data:len() > 9 then
    tree:add_le(header.refresh_sequence, data:range(1, 8))
    return add_message(tree, data:range(9), "feed")
  end
  return fault(tree, "this is no part of a refresh")
end

-- The Info column: the names, with repeats counted.
local function summarise(pinfo, protocol, names)
  local parts, run = {}, 0
  for index, name in ipairs(names) do
    run = run + 1
    if name ~= names[index + 1] then
      table.insert(parts, run > 1 and name .. " x" .. run or name)
      run = 0
    end
  end
  pinfo.cols.protocol = protocol
  pinfo.cols.info = pinfo.src_port .. " > " .. pinfo.dst_port .. " " .. table.concat(parts, ", ")
end

-- SesM

local logins = {} -- the family of each connection whose login was seen, by its two ends

function sesm.init() logins = {} end

local function ends(pinfo)
  local one, other = tostring(pinfo.src) .. ":" .. pinfo.src_port, tostring(pinfo.dst) .. ":" .. pinfo.dst_port
  return one < other and one .. " " .. other or other .. " " .. one
end

local function add_packet(tree, packet, pinfo)
  local item = tree:add(sesm, packet)
  item:add_le(header.sesm_length, packet:range(0, 2))
  local size = packet:len() - 3 -- of the body
  local type = size >= 0 and packet:range(2, 1):string()
  local name = SESM_TYPES[type]
  if not name then return fault(item, "SesM has no packet of this type") end
  item:add(header.sesm_type, packet:range(2, 1)):append_text(" (" .. name .. ")")
  local family = logins[ends(pinfo)] or TCP_PORTS[pinfo.src_port] or TCP_PORTS[pinfo.dst_port] or "orders"
  if messages.sesm[type] then
    name = add_message(item, packet:range(2), "sesm")
    if name == "login" then logins[ends(pinfo)] = FAMILIES[packet:range(21, 3):string():upper()] or "feed" end
  elseif type == "S" then
    if size <= 8 then return fault(item, "the packet holds no message") end
    item:add_le(header.sesm_sequence, packet:range(3, 8))
    name = add_message(item, packet:range(11), family)
  elseif type == "U" then
    if size == 0 then return fault(item, "the packet holds no message") end
    name = family == "feed" and add_refresh(item, packet:range(3)) or add_message(item, packet:range(3), family)
  elseif (type == "X" or type == "G") and size > 0 then
    item:add(header.sesm_reason, packet:range(3, 1))
    if size > 1 then item:add(header.sesm_text, packet:range(4)) end
  end
  return name
end

function sesm.dissector(data, pinfo, tree)
  local at, names = 0, {}
  while at < data:len() do
    local left = data:len() - at
    local size = left >= 2 and 2 + data:range(at, 2):le_uint()
    if not size or size > left then
      pinfo.desegment_offset = at
      pinfo.desegment_len = size and size - left or DESEGMENT_ONE_MORE_SEGMENT
      break
    end
    table.insert(names, add_packet(tree, data:range(at, size), pinfo))
    at = at + size
  end
  summarise(pinfo, "SesM", names)
  return data:len()
end

sesm:register_heuristic("tcp", function(data, pinfo, tree)
  if data:len() < 6 or data:raw(0, 6) ~= "\36\0L1.1" then return false end
  pinfo.conversation = sesm
  sesm.dissector(data, pinfo, tree)
  return true
end)

-- MACH

-- The length of the packet at that offset, if there is a whole one.
local function mach_length(data, at)
  if data:len() - at < MACH_HEADER or not MACH_TYPES[data:range(at + 10, 1):uint()] then return nil end
  local length = data:range(at + 8, 2):le_uint()
  return length >= MACH_HEADER and length <= data:len() - at and length or nil
end

function mach.dissector(data, pinfo, tree)
  local at, names = 0, {}
  while at < data:len() do
    local length = mach_length(data, at)
    local item = tree:add(mach, data:range(at, length or data:len() - at))
    if not length then
      table.insert(names, fault(item, "this is not a whole MACH packet"))
      break
    end
    item:add_le(header.mach_sequence, data:range(at, 8))
    item:add_le(header.mach_length, data:range(at + 8, 2))
    item:add(header.mach_type, data:range(at + 10, 1))
    item:add(header.mach_session, data:range(at + 11, 1))
    local name = MACH_TYPES[data:range(at + 10, 1):uint()]
    if name == "message" then
      name = length == MACH_HEADER and fault(item, "the packet holds no message")
        or add_message(item, data:range(at + MACH_HEADER, length - MACH_HEADER), "feed")
    end
    table.insert(names, name)
    at = at + length
  end
  summarise(pinfo, "MACH", names)
  return data:len()
end

mach:register_heuristic("udp", function(data, pinfo, tree)
  local at = 0
  repeat
    local length = mach_length(data, at)
    if not length or data:range(at + 11, 1):uint() == 0 then return false end
    at = at + length
  until at == data:len()
  mach.dissector(data, pinfo, tree)
  return true
end)

-- The usual ports need no login in the capture. Name any other with "Decode As".
for port in pairs(TCP_PORTS) do DissectorTable.get("tcp.port"):add(port, sesm) end
for feed = 1, 4 do
  DissectorTable.get("udp.port"):add(30000 + feed, mach)
  DissectorTable.get("udp.port"):add(30100 + feed, mach)
end

// The control API, with the token if it asks for one.

const dialog = document.getElementById("sign-in");

const given = location.hash.match(/^#token=(.*)/);
if (given) {
  sessionStorage.token = decodeURIComponent(given[1]);
  history.replaceState(null, "", location.pathname);
}

dialog.querySelector("form").onsubmit = ({ target }) => {
  sessionStorage.token = target.token.value.trim();
  target.reset();
};

/** The answer's JSON, or its text if it is not JSON. A refusal is thrown with its sentence and status. */
export async function call(method, path, body) {
  const token = sessionStorage.token;
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const signal = AbortSignal.timeout(30_000);
  const response = await fetch(`.${path}`, { method, headers, signal, body: JSON.stringify(body) }).catch(
    () => {
      throw new Error("the exchange does not answer");
    },
  );
  const text = await response.text();
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text, exactly) : text;
  if (response.ok) return answer;
  let sentence = answer.error ?? response.statusText;
  if (response.status === 401) {
    sentence = token ? "that is not the control token" : "the control token is needed";
    if (!dialog.open && token === sessionStorage.token) dialog.showModal();
  }
  throw Object.assign(new Error(sentence), { status: response.status });
}

export const get = (path) => call("GET", path);
export const post = (path, body = {}) => call("POST", path, body);

// A message's 64-bit field would lose its last digits as a number.
function exactly(key, value, context) {
  return key === "value" && value > Number.MAX_SAFE_INTEGER ? (context?.source ?? value) : value;
}

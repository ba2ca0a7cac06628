/* Reads a slot by its offset, as the interpreter does once it has warmed up.
 *
 * Commands and events are msgspec Structs, whose fields are slots. mypyc reads each through PyObject_GetAttr,
 * which was a fifth of the engine's instructions. setup.py puts this file before the code that mypyc writes.
 * It changes no behaviour: whatever is not a filled slot of an unchanged type goes the usual way.
 */
#include <Python.h>
#include <structmember.h>

#ifndef Py_GIL_DISABLED

#define SLOT_CACHE_SIZE 2048

static struct {
    PyObject *name;       /* owned, so that no other string gets its address */
    unsigned int version; /* the type's; a change to the type gives it another */
    int offset;           /* 0: the attribute is not a slot */
} slot_cache[SLOT_CACHE_SIZE];

static int slot_offset(PyTypeObject *type, PyObject *name) {
    if (type->tp_getattro != PyObject_GenericGetAttr) return 0;
    PyObject *found = _PyType_Lookup(type, name);
    if (found == NULL || !Py_IS_TYPE(found, &PyMemberDescr_Type)) return 0;
    PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
    int is_plain = member->type == T_OBJECT_EX && !(member->flags & ~READONLY);
    return is_plain && PyType_IsSubtype(type, PyDescr_TYPE(found)) ? (int)member->offset : 0;
}

static PyObject *get_attribute(PyObject *object, PyObject *name) {
    PyTypeObject *type = Py_TYPE(object);
    unsigned int version = type->tp_version_tag; /* 0 until a lookup has given it one */
    size_t at = (((size_t)name >> 4) ^ version * 37) % SLOT_CACHE_SIZE;
    if (slot_cache[at].name == name && slot_cache[at].version == version) {
        int offset = slot_cache[at].offset;
        PyObject *value = offset ? *(PyObject **)((char *)object + offset) : NULL;
        if (value != NULL) return Py_NewRef(value);
    } else if (version != 0 && PyUnicode_CheckExact(name)) {
        slot_cache[at].offset = slot_offset(type, name);
        slot_cache[at].version = version;
        Py_XSETREF(slot_cache[at].name, Py_NewRef(name));
    }
    return PyObject_GetAttr(object, name);
}

#define PyObject_GetAttr get_attribute

#endif

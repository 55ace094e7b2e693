// Faster forms of a few steps of mypyc's runtime. Its generated code includes this file, so they apply to every compiled
// module. None changes what the Python means, except that a `Rejection` has no compiled frames in its traceback.

#ifndef ORDERWIRE_SHORTCUTS_H
#define ORDERWIRE_SHORTCUTS_H

#include <Python.h>
#include <CPy.h>
#include <string.h>
#include <structmember.h>

// setup.py puts this before the functions that only import a module.
#ifdef __clang__
#define RUNS_ONCE __attribute__((optnone))
#else
#define RUNS_ONCE __attribute__((cold, optimize("O0")))
#endif

// mypyc interns its literals, and the words of a request are interned too. Two such are equal only if they are one.
static inline char equals_literal(PyObject *text, PyObject *literal, Py_ssize_t length) {
    return text == literal || (unlikely(!PyUnicode_CHECK_INTERNED(text)) && CPyStr_EqualLiteral(text, literal, length));
}
#define CPyStr_EqualLiteral equals_literal

// Each event in a list is checked against the class that it directly extends.
static CPy_NOINLINE int is_instance(PyObject *object, PyTypeObject *type) {
    return Py_TYPE(object)->tp_base == type || PyObject_TypeCheck(object, type);
}
#undef PyObject_TypeCheck
#define PyObject_TypeCheck(object, type) is_instance((PyObject *)(object), type)

// mypyc multiplies in place only numbers from 0 to 2^30, and allocates for a sign or for a price times a quantity.
static inline CPyTagged multiply(CPyTagged left, CPyTagged right) {
    Py_ssize_t product;
    if (likely(CPyTagged_CheckShort(left | right)) &&
        likely(!__builtin_mul_overflow((Py_ssize_t)left, CPyTagged_ShortAsSsize_t(right), &product))) {
        return (CPyTagged)product;
    }
    return CPyTagged_Multiply_(left, right);
}
#define CPyTagged_Multiply multiply

// A refusal is an answer, and nobody reads its traceback, which would cost more than the rest of the request.
// As it is cold, the compiler also moves every path that fails out of the way of those that don't.
__attribute__((cold, noinline))
static void add_traceback(const char *file, const char *name, int line, PyObject *globals) {
    PyObject *kind = PyErr_Occurred();
    if (kind == NULL || !PyType_Check(kind) || strcmp(((PyTypeObject *)kind)->tp_name, "Rejection") != 0) {
        CPy_AddTraceback(file, name, line, globals);
    }
}
#define CPy_AddTraceback add_traceback

#ifndef Py_GIL_DISABLED
// A field of a msgspec Struct is read straight from its slot. This table remembers where that is, by type and name.
typedef struct {
    PyTypeObject *type;
    PyObject *name;
    Py_ssize_t offset;  // 0 for anything but such a field
} FieldPlace;

#define FIELD_PLACES 2048
static FieldPlace field_places[FIELD_PLACES];
static int places_taken;

static Py_ssize_t offset_of_field(PyTypeObject *type, PyObject *name) {
    for (; type != NULL && PyType_HasFeature(type, Py_TPFLAGS_HEAPTYPE); type = type->tp_base) {
        for (PyMemberDef *member = type->tp_members; member != NULL && member->name != NULL; member++) {
            if (member->type == T_OBJECT_EX && PyUnicode_CompareWithASCIIString(name, member->name) == 0) {
                return member->offset;
            }
        }
    }
    return 0;
}

__attribute__((cold, noinline))
static PyObject *get_and_place(PyObject *object, PyObject *name, FieldPlace *place) {
    PyTypeObject *type = Py_TYPE(object);
    if (places_taken == FIELD_PLACES / 2) {
        for (place = field_places; place < field_places + FIELD_PLACES; place++) {
            Py_CLEAR(place->type);
            Py_CLEAR(place->name);
        }
        places_taken = 0;
    } else if (PyUnicode_CheckExact(name)) {
        Py_ssize_t offset = strstr(Py_TYPE(type)->tp_name, ".StructMeta") ? offset_of_field(type, name) : 0;
        *place = (FieldPlace){(PyTypeObject *)Py_NewRef(type), Py_NewRef(name), offset};
        places_taken++;
    }
    return PyObject_GetAttr(object, name);
}

static CPy_NOINLINE PyObject *get_attribute(PyObject *object, PyObject *name) {
    PyTypeObject *type = Py_TYPE(object);
    if (Py_IS_TYPE(type, &PyType_Type)) return PyObject_GetAttr(object, name);
    uint64_t hash = ((uintptr_t)type * 31 + (uintptr_t)name) * 0x9E3779B97F4A7C15 >> 40;
    FieldPlace *place = &field_places[hash % FIELD_PLACES];
    while (unlikely(type != place->type || name != place->name)) {
        if (place->type == NULL) return get_and_place(object, name, place);
        place = &field_places[++hash % FIELD_PLACES];
    }
    PyObject *value = place->offset ? *(PyObject **)((char *)object + place->offset) : NULL;
    return value != NULL ? Py_NewRef(value) : PyObject_GetAttr(object, name);
}
#undef CPyObject_GetAttr
#define CPyObject_GetAttr get_attribute
#endif

#endif

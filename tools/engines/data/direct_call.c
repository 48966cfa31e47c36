/* Call a compiled signature straight from Python's objects, with no Python code in between.

   An agent may call small functions thousands of times a move, and packing their arguments in
   Python would take far longer than they do. This serves numbers and arrays as arguments, and
   numbers as results. agents/engines/direct_call.py describes each function to it as a Plan.

   It declares the few functions of Python's stable C API that it uses, so it needs no headers. */

#include <stdint.h>
#include <string.h>

enum { MAX_VALUES = 32, MAX_WORDS = 256, METH_O = 8 };
/* numpy's flags for the two contiguous orders, for alignment, and for being writable. */
enum { ARRAY_FLAGS = 0x1 | 0x2 | 0x100 | 0x400 };

typedef struct {
    int64_t references;
    void *type;
} Object;

/* The start of numpy's array object, which is the same in numpy 1 and 2. */
typedef struct {
    Object object;
    char *data;
    int ndim;
    int64_t *shape;
    int64_t *strides;
    Object *base;
    Object *dtype;
    int flags;
} Array;

/* An argument must be of this class. For an array, the last three fields must agree too. */
typedef struct {
    int64_t format; /* As in Python's `struct`: q, Q, d or ?. An array is 'a'. */
    void *type;
    Object *dtype;
    int64_t ndim;
    int64_t flags;
} Parameter;

typedef struct {
    int (*function)(uint64_t *arguments, uint64_t *result);
    Object *raise_exception;
    int64_t parameter_count;
    int64_t returns_tuple;
    char result_formats[MAX_VALUES + 1];
    Parameter parameters[MAX_VALUES];
} Plan;

extern Object _Py_NoneStruct, _Py_NotImplementedStruct;
void Py_IncRef(Object *object);
void Py_DecRef(Object *object);
Object *PyErr_Occurred(void);
void PyErr_Clear(void);
int64_t PyTuple_Size(Object *tuple);
Object *PyTuple_New(int64_t size);
Object *PyTuple_GetItem(Object *tuple, int64_t index);
int PyTuple_SetItem(Object *tuple, int64_t index, Object *item);
char *PyBytes_AsString(Object *bytes);
int PyObject_IsTrue(Object *object);
Object *PyObject_CallFunction(Object *callable, const char *format, ...);
long long PyLong_AsLongLong(Object *number);
unsigned long long PyLong_AsUnsignedLongLongMask(Object *number);
double PyFloat_AsDouble(Object *number);
Object *PyLong_FromLongLong(long long number);
Object *PyLong_FromUnsignedLongLong(unsigned long long number);
Object *PyFloat_FromDouble(double number);
Object *PyBool_FromLong(long number);
Object *PyCFunction_NewEx(void *definition, Object *self, Object *module);

static Object *new_reference(Object *object) {
    Py_IncRef(object);
    return object;
}

static uint64_t number_as_word(Object *number, int64_t format) {
    if (format == 'q') return PyLong_AsLongLong(number);
    if (format == 'Q') return PyLong_AsUnsignedLongLongMask(number);
    if (format == '?') return PyObject_IsTrue(number);
    double value = PyFloat_AsDouble(number);
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

static Object *word_as_number(uint64_t word, char format) {
    if (format == 'q') return PyLong_FromLongLong(word);
    if (format == 'Q') return PyLong_FromUnsignedLongLong(word);
    if (format == '?') return PyBool_FromLong(word != 0);
    double value;
    memcpy(&value, &word, sizeof value);
    return PyFloat_FromDouble(value);
}

/* Write an argument's words, and return the place after them, or NULL if it is of another type. */
static uint64_t *write_argument(Object *value, const Parameter *parameter, uint64_t *words) {
    if (value->type != parameter->type) return NULL;
    if (parameter->format != 'a') {
        *words = number_as_word(value, parameter->format);
        if (*words == UINT64_MAX && PyErr_Occurred()) { /* An int of over 63 bits. */
            PyErr_Clear();
            return NULL;
        }
        return words + 1;
    }
    const Array *array = (const Array *)value;
    if (array->dtype != parameter->dtype || array->ndim != parameter->ndim) return NULL;
    if ((array->flags & ARRAY_FLAGS) != (parameter->flags & ARRAY_FLAGS)) return NULL;
    *words++ = 0; /* Python's memory has no owner. */
    *words++ = (uintptr_t)array->data;
    for (int axis = 0; axis < array->ndim; axis++) *words++ = array->shape[axis];
    for (int axis = 0; axis < array->ndim; axis++) *words++ = array->strides[axis];
    return words;
}

static Object *read_result(const Plan *plan, const uint64_t *words) {
    const char *formats = plan->result_formats;
    int64_t count = strlen(formats);
    if (!plan->returns_tuple) {
        return count ? word_as_number(words[0], formats[0]) : new_reference(&_Py_NoneStruct);
    }
    Object *tuple = PyTuple_New(count);
    for (int64_t index = 0; tuple && index < count; index++) {
        Object *number = word_as_number(words[index], formats[index]);
        if (!number) {
            Py_DecRef(tuple);
            return NULL;
        }
        PyTuple_SetItem(tuple, index, number);
    }
    return tuple;
}

/* Return the result, or NotImplemented if the arguments are not of the plan's types. */
static Object *call(Object *self, Object *arguments) {
    const Plan *plan = (const Plan *)PyBytes_AsString(PyTuple_GetItem(self, 0));
    uint64_t words[MAX_WORDS];
    uint64_t *next = PyTuple_Size(arguments) == plan->parameter_count ? words : NULL;
    for (int64_t index = 0; next && index < plan->parameter_count; index++) {
        next = write_argument(PyTuple_GetItem(arguments, index), &plan->parameters[index], next);
    }
    if (!next) return new_reference(&_Py_NotImplementedStruct);
    uint64_t result[MAX_VALUES + 1];
    if (plan->function(words, result)) {
        return PyObject_CallFunction(plan->raise_exception, "K", (unsigned long long)result[0]);
    }
    return read_result(plan, result);
}

static struct {
    const char *name;
    Object *(*function)(Object *, Object *);
    int flags;
    const char *doc;
} definition = {"direct_call", call, METH_O, NULL};

/* `self` is a tuple: the bytes of a Plan, and then the objects whose addresses those hold. */
__attribute__((visibility("default"))) Object *connectx_direct_call(Object *self) {
    return PyCFunction_NewEx(&definition, self, NULL);
}

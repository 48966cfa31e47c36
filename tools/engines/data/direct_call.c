/* Call a compiled signature straight from Python's objects, with no Python code in between.

   An agent may call small functions thousands of times a move, and converting their values in
   Python would take far longer than they do. agents/engines/direct_call.py describes each call as
   a Plan, and agents/engines/native_function.py lists the 64-bit words of each type. */

#include <stdint.h>
#include <string.h>

#include "python_api.h"

#define EXPORTED __attribute__((visibility("default")))

enum { MAX_VALUES = 32, MAX_AXES = 4, MAX_WORDS = MAX_VALUES * (2 + 2 * MAX_AXES) };

typedef int (*Function)(uint64_t *arguments, uint64_t *result);

/* The type of one argument, or of one item of the result. */
typedef struct {
    /* A number is q, Q, d or ?, as in Python's `struct`. An array is 'a', and a list is 'l'. A
       value with no words, such as None, is 'n'. */
    int64_t format;
    Object *type; /* An argument's class, or for 'n' the object itself. */
    Object *dtype;
    int64_t ndim;
    int64_t flags;
    int64_t item_format;
    Function list_length;
    Function list_item;
} Value;

typedef struct {
    Function function;
    Object *raise_exception;
    int64_t releases_gil;
    int64_t returns_tuple;
    int64_t argument_count;
    int64_t result_count;
    int64_t global_count;
    Value arguments[MAX_VALUES];
    Value results[MAX_VALUES];
    /* Where the code looks for each large global array, and the address to put there. */
    void **global_places[MAX_VALUES];
    void *global_addresses[MAX_VALUES];
} Plan;

void connectx_release(void *owner);

static void **numpy_api;

EXPORTED void connectx_use_numpy(Object *capsule) { numpy_api = PyCapsule_GetPointer(capsule, 0); }

static Object *new_reference(Object *object) {
    Py_IncRef(object);
    return object;
}

/* ---- Arguments ---- */

static uint64_t number_as_word(Object *number, int64_t format) {
    if (format == 'q') return PyLong_AsLongLong(number);
    if (format == 'Q') return PyLong_AsUnsignedLongLongMask(number);
    if (format == '?') return PyObject_IsTrue(number);
    double value = PyFloat_AsDouble(number);
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

/* Write an argument's words, and return the place after them, or NULL if it is of another type. */
static uint64_t *write_argument(Object *object, const Value *value, uint64_t *words) {
    if (value->format == 'n') return object == value->type ? words : NULL;
    if (object->type != value->type) return NULL;
    if (value->format != 'a') {
        *words = number_as_word(object, value->format);
        if (PyErr_Occurred()) { /* An int that is too large. */
            PyErr_Clear();
            return NULL;
        }
        return words + 1;
    }
    const Array *array = (const Array *)object;
    if (array->dtype != value->dtype || array->ndim != value->ndim) return NULL;
    if ((array->flags & ARRAY_LAYOUT_FLAGS) != (value->flags & ARRAY_LAYOUT_FLAGS)) return NULL;
    *words++ = 0; /* numba does not own this memory. */
    *words++ = (uintptr_t)array->data;
    for (int axis = 0; axis < array->ndim; axis++) *words++ = array->shape[axis];
    for (int axis = 0; axis < array->ndim; axis++) *words++ = array->strides[axis];
    return words;
}

/* ---- Results ---- */

static Object *word_as_number(uint64_t word, int64_t format) {
    if (format == 'q') return PyLong_FromLongLong(word);
    if (format == 'Q') return PyLong_FromUnsignedLongLong(word);
    if (format == '?') return PyBool_FromLong(word != 0);
    double value;
    memcpy(&value, &word, sizeof value);
    return PyFloat_FromDouble(value);
}

static void release_capsule(Object *capsule) { connectx_release(PyCapsule_GetPointer(capsule, 0)); }

/* Return whether `address` is between the first bytes of the array's lowest and highest items. */
static int lies_in(const Array *array, const char *address) {
    const char *lowest = array->data, *highest = array->data;
    for (int axis = 0; axis < array->ndim; axis++) {
        int64_t extent = (array->shape[axis] - 1) * array->strides[axis];
        if (extent < 0) lowest += extent;
        else highest += extent;
    }
    return lowest <= address && address <= highest;
}

/* Return an array for these words. If numba does not own it, it lies in a constant or in one of
   `arguments`, which must then last as long as it does. */
EXPORTED Object *connectx_new_array(const Value *value, uint64_t *words, Object *arguments) {
    void *owner = (void *)words[0];
    char *data = (char *)words[1];
    int64_t *shape = (int64_t *)words + 2;
    int64_t *strides = shape + value->ndim;
    int64_t size = value->ndim * sizeof *shape;
    Object *base = NULL;
    for (int64_t index = 0; !owner && index < PyTuple_Size(arguments); index++) {
        Array *array = (Array *)PyTuple_GetItem(arguments, index);
        if (array->object.type != numpy_api[ARRAY_TYPE]) continue;
        int is_same = array->data == data && array->dtype == value->dtype &&
                      array->ndim == value->ndim && !memcmp(array->shape, shape, size) &&
                      !memcmp(array->strides, strides, size);
        if (is_same) return new_reference(&array->object);
        if (!base && lies_in(array, data)) base = &array->object;
    }
    if (owner) {
        base = PyCapsule_New(owner, 0, release_capsule);
    } else {
        base = new_reference(base ? base : arguments);
    }
    NewArray new_array = (NewArray)numpy_api[NEW_ARRAY];
    Object *array = new_array(numpy_api[ARRAY_TYPE], new_reference(value->dtype), value->ndim,
                              shape, strides, data, value->flags, NULL);
    if (!array) {
        Py_DecRef(base);
        return NULL;
    }
    ((SetBase)numpy_api[SET_BASE])(array, base);
    return array;
}

static Object *new_list(const Value *value, const uint64_t *words) {
    uint64_t arguments[3] = {words[0], words[1]};
    uint64_t length;
    value->list_length(arguments, &length);
    Object *list = PyList_New(length);
    for (uint64_t index = 0; list && index < length; index++) {
        uint64_t item;
        arguments[2] = index;
        value->list_item(arguments, &item);
        PyList_SetItem(list, index, word_as_number(item, value->item_format));
    }
    connectx_release((void *)words[0]);
    return list;
}

/* Return one item of the result, and move `*words` past it. */
static Object *read_item(const Value *value, uint64_t **words, Object *arguments) {
    uint64_t *start = *words;
    if (value->format == 'n') return new_reference(&_Py_NoneStruct);
    if (value->format == 'a') {
        *words += 2 + 2 * value->ndim;
        return connectx_new_array(value, start, arguments);
    }
    if (value->format == 'l') {
        *words += 2;
        return new_list(value, start);
    }
    *words += 1;
    return word_as_number(*start, value->format);
}

static Object *read_result(const Plan *plan, uint64_t *words, Object *arguments) {
    if (!plan->returns_tuple) return read_item(plan->results, &words, arguments);
    Object *tuple = PyTuple_New(plan->result_count);
    for (int64_t index = 0; tuple && index < plan->result_count; index++) {
        Object *item = read_item(&plan->results[index], &words, arguments);
        if (!item) {
            Py_DecRef(tuple);
            return NULL;
        }
        PyTuple_SetItem(tuple, index, item);
    }
    return tuple;
}

/* ---- The call ---- */

/* Return the result, or NotImplemented if the arguments are not of the plan's types. */
static Object *call(Object *self, Object *arguments) {
    const Plan *plan = (const Plan *)PyBytes_AsString(PyTuple_GetItem(self, 0));
    uint64_t words[MAX_WORDS];
    uint64_t *next = PyTuple_Size(arguments) == plan->argument_count ? words : NULL;
    for (int64_t index = 0; next && index < plan->argument_count; index++) {
        next = write_argument(PyTuple_GetItem(arguments, index), &plan->arguments[index], next);
    }
    if (!next) return new_reference(&_Py_NotImplementedStruct);
    for (int64_t index = 0; index < plan->global_count; index++) {
        *plan->global_places[index] = plan->global_addresses[index];
    }
    uint64_t result[MAX_WORDS];
    void *thread = plan->releases_gil ? PyEval_SaveThread() : NULL;
    int has_raised = plan->function(words, result);
    if (thread) PyEval_RestoreThread(thread);
    if (has_raised) {
        return PyObject_CallFunction(plan->raise_exception, "K", (unsigned long long)result[0]);
    }
    return read_result(plan, result, arguments);
}

static MethodDefinition definition = {"direct_call", call, TAKES_ONE_ARGUMENT, NULL};

/* `self` is a tuple: the bytes of a Plan, and then whatever must last as long as it does. */
EXPORTED Object *connectx_direct_call(Object *self) {
    return PyCFunction_NewEx(&definition, self, NULL);
}

/* The parts of Python's stable C API, and of numpy's, that direct_call.c uses. With these declared
   here, it compiles for the runner on a host that has neither's headers. */

#include <stdint.h>

typedef struct Object {
    int64_t references;
    struct Object *type;
} Object;

typedef struct {
    const char *name;
    Object *(*function)(Object *self, Object *argument);
    int flags;
    const char *doc;
} MethodDefinition;

enum { TAKES_ONE_ARGUMENT = 8 }; /* METH_O */

extern Object _Py_NoneStruct, _Py_NotImplementedStruct;
void Py_IncRef(Object *object);
void Py_DecRef(Object *object);
Object *PyErr_Occurred(void);
void PyErr_Clear(void);
void *PyEval_SaveThread(void);
void PyEval_RestoreThread(void *thread);
int64_t PyTuple_Size(Object *tuple);
Object *PyTuple_New(int64_t size);
Object *PyTuple_GetItem(Object *tuple, int64_t index);
int PyTuple_SetItem(Object *tuple, int64_t index, Object *item);
Object *PyList_New(int64_t size);
int PyList_SetItem(Object *list, int64_t index, Object *item);
char *PyBytes_AsString(Object *bytes);
Object *PyCapsule_New(void *pointer, const char *name, void (*destroy)(Object *));
void *PyCapsule_GetPointer(Object *capsule, const char *name);
int PyObject_IsTrue(Object *object);
Object *PyObject_CallFunction(Object *callable, const char *format, ...);
long long PyLong_AsLongLong(Object *number);
unsigned long long PyLong_AsUnsignedLongLongMask(Object *number);
double PyFloat_AsDouble(Object *number);
Object *PyLong_FromLongLong(long long number);
Object *PyLong_FromUnsignedLongLong(unsigned long long number);
Object *PyFloat_FromDouble(double number);
Object *PyBool_FromLong(long number);
Object *PyCFunction_NewEx(MethodDefinition *definition, Object *self, Object *module);

/* The start of numpy's array object. */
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

/* numpy's flags for the two contiguous orders, for alignment, and for being writable. */
enum { ARRAY_LAYOUT_FLAGS = 0x1 | 0x2 | 0x100 | 0x400 };

/* The places of PyArray_Type, PyArray_NewFromDescr and PyArray_SetBaseObject in numpy's table.
   The two functions take over the references to `dtype` and `base`. */
enum { ARRAY_TYPE = 2, NEW_ARRAY = 94, SET_BASE = 282 };
typedef Object *(*NewArray)(Object *type, Object *dtype, int ndim, int64_t *shape, int64_t *strides,
                            void *data, int flags, Object *parent);
typedef int (*SetBase)(Object *array, Object *base);

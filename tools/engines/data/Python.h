/* numba's sources for typed dicts and lists include Python.h, but need only these few names.
   With this file in its place, they compile for the runner on a host of any kind. */
#include <assert.h>
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t Py_ssize_t;
typedef int64_t Py_hash_t;
#define PY_SSIZE_T_MAX INT64_MAX
#define SIZEOF_VOID_P 8

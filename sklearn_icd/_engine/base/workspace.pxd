from cpython.mem cimport PyMem_RawFree

ctypedef Py_ssize_t Index

ctypedef fused Item:
    double
    Index
    int
    char


cdef struct Header:
    # It stands before an array. `next` is the field that holds the owner's next array.
    Index n_bytes
    void** next


cdef class Workspace:
    cdef void** arrays
    cdef readonly Index nbytes

    cdef int resize(self, void** array, Index n_bytes) except -1 nogil


cdef inline int reserve_bytes(Workspace owner, void** array, Index n_bytes) except -1 nogil:
    if array[0] == NULL:
        return owner.resize(array, n_bytes)
    cdef Index held = (<Header*>array[0] - 1).n_bytes
    if n_bytes > held:
        owner.resize(array, max(n_bytes, held + held // 4))
    return 0


cdef inline int reserve(Workspace owner, Item** array, Index count) except -1 nogil:
    """Give one of the owner's fields room for `count` items. It keeps those that it has."""
    return reserve_bytes(owner, <void**>array, count * sizeof(Item))


cdef enum:
    WORTH_RELEASING = 1 << 20  # bytes


cdef inline int release(Workspace owner, Item** array) except -1 nogil:
    """Give back the room of a large array, until it is reserved again."""
    if array[0] != NULL and (<Header*>array[0] - 1).n_bytes > WORTH_RELEASING:
        owner.resize(<void**>array, 0)
    return 0


cdef enum:
    # Kernels that borrow call each other, and a thread's stack may be 128 KiB, as with musl.
    ON_STACK = 512


cdef struct Scratch:
    # A kernel's temporary numbers, since threads may share its object. Few stand on the stack.
    void* large
    double small[ON_STACK]


cdef void* allocate(void* old, Index n_bytes) except NULL nogil


cdef inline double* borrow(Scratch* scratch, Index count) except NULL nogil:
    scratch.large = NULL
    if count <= ON_STACK:
        return scratch.small
    scratch.large = allocate(NULL, count * sizeof(double))
    return <double*>scratch.large


cdef inline void give_back(Scratch* scratch) noexcept nogil:
    if scratch.large != NULL:
        PyMem_RawFree(scratch.large)


cdef class Lookup(Workspace):
    cdef Index* places
    cdef Index size

    cdef int cover(self, const Index* keys, Index count) except -1 nogil
    cdef void enter(self, const Index* keys, Index count) noexcept nogil
    cdef void remove(self, const Index* keys, Index count) noexcept nogil

    cdef inline Index place(self, Index key) noexcept nogil:
        return self.places[key] if key < self.size else -1


cdef void* array_data(object array, const char* kinds, Index size, Index count) except NULL
cdef double* doubles(object array, Index count) except? NULL
cdef Index* indices(object array) except NULL
cdef object double_array(const double* values, Index count)
cdef object double_view(const double* values, Index count)
cdef object index_array(const Index* values, Index count)

"""Memory for the compiled loop, and its conversion to and from NumPy's arrays.

A part keeps its arrays from block to block and grows them geometrically, so that after the first
rounds it allocates nothing. They come from Python's raw allocator, which needs no GIL and which
`tracemalloc` sees.
"""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_READ,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.mem cimport PyMem_RawRealloc
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.string cimport memcpy, strchr, strlen

from numpy import empty, frombuffer, intp

cdef extern from * nogil:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #endif
    /* As NumPy does: large arrays fault in far fewer pages. */
    static void prefer_huge_pages(void *start, size_t n_bytes) {
    #ifdef MADV_HUGEPAGE
        size_t skipped = 4096 - (size_t)start % 4096;
        if (n_bytes >= 1 << 22) madvise((char *)start + skipped, n_bytes - skipped, MADV_HUGEPAGE);
    #endif
    }
    """
    void prefer_huge_pages(void* start, size_t n_bytes)


cdef int _run_out(Index n_bytes) except -1 with gil:
    raise MemoryError(f"The solver could not allocate {n_bytes / 2**20:.1f} MiB of memory.")


cdef void* allocate(void* old, Index n_bytes) except NULL nogil:
    cdef void* memory = PyMem_RawRealloc(old, n_bytes)
    if memory == NULL:
        _run_out(n_bytes)
    prefer_huge_pages(memory, n_bytes)
    return memory


cdef class Workspace:
    """The owner of the arrays that `reserve` has put in its fields. They are freed with it."""

    cdef int resize(self, void** array, Index n_bytes) except -1 nogil:
        cdef Header* old = <Header*>array[0] - 1 if array[0] != NULL else NULL
        cdef Header* header = <Header*>allocate(old, sizeof(Header) + n_bytes)
        if old == NULL:
            header[0] = Header(0, self.arrays)
            self.arrays = array
        self.nbytes += n_bytes - header.n_bytes
        header.n_bytes = n_bytes
        array[0] = header + 1
        return 0

    def __dealloc__(self):
        cdef Header* header
        while self.arrays != NULL:
            header = <Header*>self.arrays[0] - 1
            self.arrays = header.next
            PyMem_RawFree(header)


cdef class Lookup(Workspace):
    """The place of each key in a list of distinct ones; -1 for the others."""

    cdef int cover(self, const Index* keys, Index count) except -1 nogil:
        """Make room for these keys."""
        cdef Index k, size = self.size
        for k in range(count):
            size = max(size, keys[k] + 1)
        reserve(self, &self.places, size)
        for k in range(self.size, size):
            self.places[k] = -1
        self.size = size
        return 0

    cdef void enter(self, const Index* keys, Index count) noexcept nogil:
        cdef Index k
        for k in range(count):
            self.places[keys[k]] = k

    cdef void remove(self, const Index* keys, Index count) noexcept nogil:
        cdef Index k
        for k in range(count):
            self.places[keys[k]] = -1


cdef void* array_data(object array, const char* kinds, Index size, Index count) except NULL:
    """That of a contiguous array with one of these format codes, of `size` bytes an entry."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == size and view.len >= count * size
    fits = fits and strchr(kinds, view.format[strlen(view.format) - 1]) != NULL
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"The engine got an array of dtype {array.dtype} and shape {array.shape}.")
    return data


cdef double* doubles(object array, Index count) except? NULL:
    """The data of a contiguous float64 array of at least `count` entries; NULL for None.

    The caller keeps the array alive.
    """
    return NULL if array is None else <double*>array_data(array, "d", sizeof(double), count)


cdef Index* indices(object array) except NULL:
    """The same for an array of `np.intp`."""
    return <Index*>array_data(array, "ilqn", sizeof(Index), 0)


cdef object double_array(const double* values, Index count):
    """A copy, or None for NULL."""
    if values == NULL:
        return None
    array = empty(count)
    memcpy(doubles(array, count), values, count * sizeof(double))
    return array


cdef object double_view(const double* values, Index count):
    """The same without a copy, for a function of the engine's own that does not keep it."""
    return frombuffer(PyMemoryView_FromMemory(<char*>values, count * sizeof(double), PyBUF_READ))


cdef object index_array(const Index* values, Index count):
    if values == NULL:
        return None
    array = empty(count, intp)
    memcpy(indices(array), values, count * sizeof(Index))
    return array

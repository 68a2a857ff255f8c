# Random numbers for the compiled loop, by Steele, Lea and Flood's SplitMix.

from libc.stdint cimport uint64_t

from .workspace cimport Index


cdef inline uint64_t _bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t mixed = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EBULL
    return mixed ^ (mixed >> 31)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """In [0, 1)."""
    return <Index>(_bits(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Index below(uint64_t* state, Index count) noexcept nogil:
    return min(<Index>(uniform(state) * count), count - 1)


cdef inline void shuffle(uint64_t* state, Index* items, Index count, Index first) noexcept nogil:
    """Draw the `first` items at random from all."""
    cdef Index k, other
    for k in range(first):
        other = k + below(state, count - k)
        items[k], items[other] = items[other], items[k]

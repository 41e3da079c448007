// Device memory for the emulator. An address is an allocation's number and an offset, so the host
// cannot read through it and a kernel cannot reach one allocation from another.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

namespace emulator {

inline const char* activity = "";

// A mistake of the program ends it. An error code would be hidden by the fallback to the CPU.
[[noreturn]] inline void violation(const char* what) {
    std::fprintf(stderr, "CUDA emulator: %s in %s\n", what, activity);
    std::abort();
}

// Every thread of every launch, and every copy, has a number of its own, and later ones are greater.
inline uint64_t actor = 0, first_of_launch = 0;

// Who used four bytes last. An atomic operation counts as a write by no thread in particular.
struct Trace {
    uint64_t writer = 0, reader = 0;
};

struct Allocation {
    std::vector<char> bytes;
    std::vector<Trace> traces;
};

enum class Access { Read, Write, Atomic };

constexpr int OFFSET_BITS = 40;
inline std::vector<Allocation> allocations(1);
inline uint64_t allocated = 0;

inline uint64_t allocate(size_t size) {
    allocations.push_back({std::vector<char>(size), std::vector<Trace>((size + 3) / 4)});
    allocated += size;
    return uint64_t(allocations.size() - 1) << OFFSET_BITS;
}

inline Allocation& allocation_of(uint64_t address) {
    uint64_t number = address >> OFFSET_BITS;
    if (number >= allocations.size() || allocations[number].bytes.empty()) violation("use of memory that is not allocated");
    return allocations[number];
}

inline void release(uint64_t address) {
    if (address % (1ull << OFFSET_BITS)) violation("release of the middle of an allocation");
    allocated -= allocation_of(address).bytes.size();
    allocation_of(address) = {};
}

inline void trace(Trace& word, Access access) {
    auto is_rival = [](uint64_t other) { return other >= first_of_launch && other != actor; };
    if (access != Access::Write && !word.writer) violation("read of memory that was never written");
    bool both_atomic = access == Access::Atomic && word.writer == first_of_launch;
    if ((is_rival(word.writer) && !both_atomic) || (access != Access::Read && is_rival(word.reader))) violation("data race");
    if (access == Access::Read) word.reader = is_rival(word.reader) ? word.reader : actor;
    else word.writer = access == Access::Atomic ? first_of_launch : actor;
}

inline char* touch(uint64_t address, size_t size, size_t alignment, Access access) {
    Allocation& allocation = allocation_of(address);
    uint64_t offset = address % (1ull << OFFSET_BITS);
    if (offset + size > allocation.bytes.size()) violation("access past the end of an allocation");
    if (offset % alignment) violation("misaligned access");
    for (uint64_t word = offset / 4; word < (offset + size + 3) / 4; word++) trace(allocation.traces[word], access);
    return allocation.bytes.data() + offset;
}

// Nothing that comes later can race with what came before.
inline void begin(const char* name) {
    activity = name;
    first_of_launch = ++actor;
    ++actor;
}

}  // namespace emulator

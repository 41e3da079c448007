// The kernels of the CUDA back end. After a change, run `scripts/cuda-kernels.py --write`.
//
// No thread waits for another or reads what another writes in the same launch, so any order of
// threads gives the same result. Every step keeps the order of its rows: matches come out sorted,
// which lets the host go on after the last one it has if the device fails.
//
// The same file is compiled for the host by tests/cuda/emulator, which supplies what is under
// __CUDACC__ here.

using u32 = unsigned int;
using u64 = unsigned long long;

#ifdef __CUDACC__
template <class T> __device__ T load(u64 address) { return *reinterpret_cast<const T*>(address); }
template <class T> __device__ void store(u64 address, T value) { *reinterpret_cast<T*>(address) = value; }
__device__ u32 fetch_or(u64 address, u32 bits) { return atomicOr(reinterpret_cast<u32*>(address), bits); }
__device__ u32 fetch_and(u64 address, u32 bits) { return atomicAnd(reinterpret_cast<u32*>(address), bits); }
#endif

constexpr u32 NONE = ~0u;
// The values that one thread of a scan adds up. TILE in scan.rs is the same.
constexpr u64 TILE = 32;

// An index out of range ends the launch with an error, and the host then redoes the search.
template <class T> struct Span {
    u64 address, len;

    __device__ u64 at(u64 index) const {
        if (index >= len) __trap();
        return address + index * sizeof(T);
    }
    __device__ T operator[](u64 index) const { return load<T>(at(index)); }
    __device__ void set(u64 index, T value) const { store<T>(at(index), value); }
};

struct Head {
    u32 start, len;
};

// One side of a link: a sorted list per vertex.
struct Lists {
    Span<Head> heads;
    Span<u32> items;

    __device__ Span<u32> of(u32 vertex) const {
        Head head = vertex < heads.len ? heads[vertex] : Head{0, 0};
        if (u64(head.start) + head.len > items.len) __trap();
        return {items.address + head.start * sizeof(u32), head.len};
    }
};

// A tree edge below a class. A leaf has an empty `child`.
struct Branch {
    Lists lists;
    Span<u32> child;
    u64 need;
};

// A constraint on two columns of a row. An `early` one is read at the first of a job's two versions.
struct Check {
    Lists lists;
    u64 side, from, to, present, early;
};

// A pair that enters or leaves a side at one step of the round. Sorted by side and pair.
struct Stamp {
    u32 side, from, to, step, inserted;
};

struct Versions {
    u32 early, late;
};

struct Patch {
    u32 vertex;
    Head head;
};

__device__ u64 thread_index() { return u64(blockIdx.x) * blockDim.x + threadIdx.x; }

// The first index below `len` for which `before` is false.
template <class Before> __device__ u64 partition_point(u64 len, Before before) {
    u64 low = 0, high = len;
    while (low < high) {
        u64 middle = low + (high - low) / 2;
        if (before(middle)) low = middle + 1;
        else high = middle;
    }
    return low;
}

__device__ bool contains(Span<u32> list, u32 vertex) {
    u64 at = partition_point(list.len, [&](u64 i) { return list[i] < vertex; });
    return at < list.len && list[at] == vertex;
}

// An empty bitmap admits every vertex.
__device__ bool admits(Span<u32> bitmap, u32 vertex) {
    return bitmap.len == 0 || (vertex / 32 < bitmap.len && (bitmap[vertex / 32] >> vertex % 32 & 1));
}

__device__ bool is_hidden(Span<Stamp> stamps, u64 side, u32 from, u32 to, u32 version) {
    u64 at = partition_point(stamps.len, [&](u64 i) {
        Stamp s = stamps[i];
        return s.side != side ? s.side < side : s.from != from ? s.from < from : s.to < to;
    });
    if (at == stamps.len) return false;
    Stamp s = stamps[at];
    return s.side == side && s.from == from && s.to == to && (version > s.step) != (s.inserted != 0);
}

// What an inclusive scan had added up before `index`.
__device__ u64 sum_before(Span<u64> sums, u64 index) { return index ? sums[index - 1] : 0; }

// Points vertices at their newly uploaded lists. One thread per patch.
extern "C" __global__ void patch_heads(Span<Patch> patches, Span<Head> heads) {
    u64 i = thread_index();
    if (i >= patches.len) return;
    Patch patch = patches[i];
    heads.set(patch.vertex, patch.head);
}

// Decides which vertices are candidates of one class. One thread per doubtful vertex, which is
// replaced by NONE unless it came or went; with none given, one thread per bit of `candidates`.
extern "C" __global__ void filter_candidates(Span<Branch> branches, Span<u32> doubtful, Span<u32> candidates) {
    u64 i = thread_index();
    if (i >= (doubtful.len ? doubtful.len : candidates.len * 32)) return;
    u32 vertex = doubtful.len ? doubtful[i] : u32(i);
    bool qualifies = true;
    for (u64 b = 0; qualifies && b < branches.len; b++) {
        Branch branch = branches[b];
        Span<u32> list = branch.lists.of(vertex);
        u64 support = 0;
        for (u64 at = 0; at < list.len && support < branch.need; at++) support += admits(branch.child, list[at]);
        qualifies = support >= branch.need;
    }
    u64 word = candidates.at(vertex / 32);
    u32 bit = 1u << vertex % 32;
    bool qualified = (qualifies ? fetch_or(word, bit) : fetch_and(word, ~bit)) & bit;
    if (doubtful.len && qualified == qualifies) doubtful.set(i, NONE);
}

// The first half of a scan. One thread per tile.
extern "C" __global__ void sum_tiles(Span<u64> values, Span<u64> sums) {
    u64 tile = thread_index();
    if (tile >= sums.len) return;
    u64 sum = 0;
    for (u64 i = tile * TILE; i < values.len && i < (tile + 1) * TILE; i++) sum += values[i];
    sums.set(tile, sum);
}

// Makes `values` their own inclusive scan, given that of the tiles' sums. One thread per tile.
extern "C" __global__ void scan_tiles(Span<u64> values, Span<u64> sums) {
    u64 tile = thread_index();
    if (tile * TILE >= values.len) return;
    u64 sum = sum_before(sums, tile);
    for (u64 i = tile * TILE; i < values.len && i < (tile + 1) * TILE; i++) values.set(i, sum += values[i]);
}

// A row of the frontier is the number of the start that it grew from, and then its vertices.

// Picks the shortest of the lists that the next vertex must be in. One thread per row.
extern "C" __global__ void measure_rows(Span<u32> rows, u64 width, Span<Check> anchors, Span<u32> choices,
                                        Span<u64> sizes) {
    u64 row = thread_index();
    if (row >= choices.len) return;
    u64 shortest = ~0ull;
    u32 choice = 0;
    for (u32 a = 0; a < anchors.len; a++) {
        Check anchor = anchors[a];
        u64 len = anchor.lists.of(rows[row * width + anchor.from]).len;
        if (len < shortest) shortest = len, choice = a;
    }
    choices.set(row, choice);
    sizes.set(row, shortest);
}

// Pairs rows with the members of their lists, from pair number `first` on. One thread per pair,
// so that a hub's list is spread over as many threads as it has members.
extern "C" __global__ void extend_rows(Span<u32> rows, u64 width, Span<Check> anchors, Span<u32> choices,
                                       Span<u64> ends, u64 first, Span<u32> parents, Span<u32> vertices) {
    u64 i = thread_index();
    if (i >= parents.len) return;
    u64 row = partition_point(ends.len, [&](u64 r) { return ends[r] <= first + i; });
    Check anchor = anchors[choices[row]];
    parents.set(i, u32(row));
    vertices.set(i, anchor.lists.of(rows[row * width + anchor.from])[first + i - sum_before(ends, row)]);
}

// Tests that the new vertex is a candidate, differs from the `distinct` columns and has the edges it must and
// no edge it must not. Its column is `width`, and `checks` begin with the anchors. One thread per pair.
extern "C" __global__ void check_rows(Span<u32> rows, u64 width, Span<Check> checks, Span<u32> choices,
                                      Span<u64> distinct, Span<u32> candidates, Span<Stamp> stamps,
                                      Span<Versions> versions, Span<u32> parents, Span<u32> vertices,
                                      Span<u64> kept) {
    u64 i = thread_index();
    if (i >= parents.len) return;
    u64 row = parents[i];
    u32 vertex = vertices[i], choice = choices[row];
    // A lone job may have many starts. Otherwise each job has one.
    Versions when = versions[versions.len == 1 ? 0 : rows[row * width]];
    bool keep = admits(candidates, vertex);
    for (u64 r = 0; keep && r < distinct.len; r++) keep = rows[row * width + distinct[r]] != vertex;
    for (u64 c = 0; keep && c < checks.len; c++) {
        Check check = checks[c];
        u32 from = check.from == width ? vertex : rows[row * width + check.from];
        bool holds = (c == choice || contains(check.lists.of(from), vertex)) &&
                     !is_hidden(stamps, check.side, from, vertex, check.early ? when.early : when.late);
        keep = holds == (check.present != 0);
    }
    kept.set(i, keep);
}

// Writes the pairs that were kept as rows of the next frontier. One thread per pair.
extern "C" __global__ void compact_rows(Span<u32> rows, u64 width, Span<u32> parents, Span<u32> vertices,
                                        Span<u64> ranks, Span<u32> next) {
    u64 i = thread_index();
    if (i >= parents.len) return;
    u64 rank = sum_before(ranks, i);
    if (ranks[i] == rank) return;
    u64 from = parents[i] * width, to = rank * (width + 1);
    for (u64 column = 0; column < width; column++) next.set(to + column, rows[from + column]);
    next.set(to + width, vertices[i]);
}

// Counts the pairs that were kept, for each start. One thread per start.
extern "C" __global__ void tally_rows(Span<u32> rows, u64 width, Span<u32> parents, Span<u64> ranks,
                                      Span<u64> counts) {
    u64 start = thread_index();
    if (start >= counts.len) return;
    auto kept_before = [&](u64 limit) {
        return sum_before(ranks, partition_point(parents.len, [&](u64 i) { return rows[parents[i] * width] < limit; }));
    };
    counts.set(start, kept_before(start + 1) - kept_before(start));
}

// Tests whole matches, which have no start column, against new constraints. One thread per match.
extern "C" __global__ void filter_matches(Span<u32> rows, u64 width, Span<Check> checks, Span<u32> kept) {
    u64 row = thread_index();
    if (row >= kept.len) return;
    bool keep = true;
    for (u64 c = 0; keep && c < checks.len; c++) {
        Check check = checks[c];
        bool holds = contains(check.lists.of(rows[row * width + check.from]), rows[row * width + check.to]);
        keep = holds == (check.present != 0);
    }
    kept.set(row, keep);
}

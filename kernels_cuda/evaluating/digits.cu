// Weights as digits in base 256. The digit at place p is worth 2^(8p - UNIT), so that whole numbers start at
// a place. An edge is listed once for each digit that is not 0, with the others that have that digit there.

enum { UNIT = 1080 };  // This multiple of 8 reaches below the least subnormal number.
enum { KEYS = 512, NEGATIVE = 256 };  // A key is the digit, plus NEGATIVE for a negative weight.

// A weight's magnitude is `digits` times the worth of `place`.
struct Digits {
    u64 digits;
    int place;

    __device__ explicit Digits(double weight) {
        u64 bits = __double_as_longlong(weight), fraction = bits & (1ull << 52) - 1;
        int exponent = bits >> 52 & 2047, lowest_bit = max(exponent, 1) - 1075 + UNIT;
        digits = (exponent ? fraction | 1ull << 52 : fraction) << lowest_bit % 8;
        place = lowest_bit / 8;
    }

    __device__ int at(int asked) const {
        return (u32)(asked - place) < 8 ? digits >> 8 * (asked - place) & 255 : 0;
    }
};

// `found` gets the highest place that has a digit, the lowest negated, and the number of digits.
extern "C" __global__ void __launch_bounds__(THREADS)
    measure_digits(const double* weight, i64 m, i64* found) {
    i64 highest = -UNIT, lowest_negated = -UNIT, count = 0;
    Tile(m).each([&](i64 edge, int) {
        Digits own(weight[edge]);
        for (i64 place = own.place; place < own.place + 8; ++place) {
            if (!own.at(place)) continue;
            highest = max(highest, place);
            lowest_negated = max(lowest_negated, -place);
            ++count;
        }
    });
    auto larger = [](i64 a, i64 b) { return max(a, b); };
    highest = block_reduce(highest, larger);
    lowest_negated = block_reduce(lowest_negated, larger);
    add_block_sum(found + 2, count);
    if (threadIdx.x) return;
    raise_to(found, highest);
    raise_to(found + 1, lowest_negated);
}

// Block (x, y) advances `cursors[y][key]` over a tile of edges, for the place `lowest + y`. It lists them
// too, if there is an output. Their order varies, which no count notices.
extern "C" __global__ void __launch_bounds__(THREADS) distribute_digits(
    const u32* tails, const u32* heads, const double* weight, i64 m, int lowest, i64* cursors,
    u32* listed_tails, u32* listed_heads) {
    __shared__ u32 counts[KEYS];
    __shared__ i64 starts[KEYS];
    for (int key = threadIdx.x; key < KEYS; key += THREADS) counts[key] = 0;
    __syncthreads();
    Tile tile(m);
    int keys[ITEMS_PER_THREAD] = {}, ranks[ITEMS_PER_THREAD] = {};
    tile.each([&](i64 edge, int place) {
        int digit = Digits(weight[edge]).at(lowest + blockIdx.y), turn = place / THREADS;
        keys[turn] = digit && weight[edge] < 0 ? digit + NEGATIVE : digit;
        if (digit) ranks[turn] = atomicAdd(counts + keys[turn], 1);
    });
    __syncthreads();
    for (int key = threadIdx.x; key < KEYS; key += THREADS)
        if (counts[key]) starts[key] = atomicAdd((u64*)cursors + blockIdx.y * KEYS + key, (u64)counts[key]);
    __syncthreads();
    if (!listed_tails) return;
    tile.each([&](i64 edge, int place) {
        int turn = place / THREADS;
        if (!keys[turn]) return;
        listed_tails[starts[keys[turn]] + ranks[turn]] = tails[edge];
        listed_heads[starts[keys[turn]] + ranks[turn]] = heads[edge];
    });
}

// Write each cut's value, from its exact totals at this many places from `lowest` on.
extern "C" __global__ void __launch_bounds__(THREADS)
    join_places(const i64* totals, int places, int lowest, i64 cuts, double* values) {
    i64 cut = thread_number();
    if (cut >= cuts) return;
    double value = 0;
    for (int place = 0; place < places; ++place)
        value += ldexp((double)totals[place * cuts + cut], 8 * (lowest + place) - UNIT);
    values[cut] = value;
}

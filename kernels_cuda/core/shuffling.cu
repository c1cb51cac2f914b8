// Fisher-Yates shuffles, with a thread for each slot of each shuffle, and the result that the steps would
// give one after another.
//
// A step puts its own slot's value into its partner, and the partner's into its own slot. So a slot ends with
// the value of the last step that drew it. If none did, it ends with what its own partner held before its own
// step, which is found in the same way. That takes few hops, and few steps draw any one slot.

enum { NO_STEP = -1 };

// Return the draw of `Backend.shuffle`.
__device__ __forceinline__ int partner_of(u64 key, int slot, int lowest) {
    u64 word = key + (slot + 1ull) * 0x9E3779B97F4A7C15ull;
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9ull;
    word = (word ^ word >> 27) * 0x94D049BB133111EBull;
    word ^= word >> 31;
    u64 choices = (u32)(slot - lowest + 1);
    return lowest + ((word >> 32) * choices + ((word & 0xffffffffu) * choices >> 32) >> 32);
}

// Link the steps that drew one slot into a list, in any order: `first[shuffle][slot]` starts it, and
// `next[shuffle][step]` goes on. `step_of` gets each slot's own step. It and `first` come as NO_STEP.
extern "C" __global__ void __launch_bounds__(THREADS) link_steps(
    const int* slots, const int* lowest, i64 steps, i64 n, const u64* keys, i64 shuffles, int* first,
    int* next, int* step_of) {
    i64 at = thread_number(), shuffle = at / steps;
    if (shuffle >= shuffles) return;
    int step = at - shuffle * steps, slot = slots[step];
    next[at] = atomicExch(first + shuffle * n + partner_of(keys[shuffle], slot, lowest[step]), step);
    if (shuffle == 0) step_of[slot] = step;
}

// Write the shuffled values, which are uint8 or int32.
extern "C" __global__ void __launch_bounds__(THREADS) trace_slots(
    const u8* values, int value_bytes, const int* positions, const int* slots, const int* lowest, i64 steps,
    i64 n, const u64* keys, i64 shuffles, const int* first, const int* next, const int* step_of, u8* out) {
    i64 at = thread_number(), shuffle = at / n;
    if (shuffle >= shuffles) return;
    int own = at - shuffle * n, slot = own;
    first += shuffle * n, next += shuffle * steps;
    for (int before = steps;;) {
        int last = NO_STEP;
        for (int step = first[slot]; step != NO_STEP; step = next[step])
            if (step < before) last = max(last, step);
        if (last != NO_STEP) slot = slots[last];
        if (last != NO_STEP || step_of[slot] == NO_STEP) break;
        before = step_of[slot];
        slot = partner_of(keys[shuffle], slot, lowest[before]);
    }
    i64 place = shuffle * n + positions[own];
    if (value_bytes == 1)
        out[place] = values[positions[slot]];
    else
        ((int*)out)[place] = ((const int*)values)[positions[slot]];
}

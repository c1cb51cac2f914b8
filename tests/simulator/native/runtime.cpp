// What CuPy's stubs are forwarded to: memory, streams, events, modules and launches, all on the CPU.
#include <dlfcn.h>

#include "state.h"

extern "C" {

int sim_missing(const char* name) { return fail(UNSUPPORTED, std::string("the simulator has no ") + name); }
int sim_holds(const void* pointer, u64 bytes) { return !bytes || holder(pointer, bytes); }

const char* sim_cudaGetErrorName(int code) {
    static std::string name;
    return (name = code == NO_MEMORY ? "cudaErrorMemoryAllocation" : "error " + std::to_string(code)).c_str();
}
const char* sim_cudaGetErrorString(int) { return last_message.c_str(); }
int sim_cuGetErrorName(int code, const char** out) {
    *out = sim_cudaGetErrorName(code);
    return 0;
}
int sim_cuGetErrorString(int, const char** out) {
    *out = last_message.c_str();
    return 0;
}
int sim_cudaGetLastError() { return 0; }

// Devices

int sim_cudaDriverGetVersion(int* out) {
    *out = 13000;
    return 0;
}
int sim_cudaRuntimeGetVersion(int* out) {
    *out = 13000;
    return 0;
}
int sim_cudaGetDeviceCount(int* out) {
    *out = DEVICES;
    return 0;
}
int sim_cudaGetDevice(int* out) {
    *out = current;
    return 0;
}
int sim_cudaSetDevice(int id) {
    return id < 0 || id >= DEVICES ? fail(BAD_DEVICE, "invalid device") : (current = id, 0);
}
int sim_cudaGetDeviceProperties(void*, int) { return 0; }
int sim_cudaDeviceCanAccessPeer(int* out, int, int) { return *out = 0; }
int sim_cudaDeviceSynchronize() {
    LOCKED;
    count_wait();
    return drain_device(current);
}

// The limits of an A100, by their numbers in cudaDeviceAttr.
int sim_cudaDeviceGetAttribute(int* out, int attribute, int) {
    const std::map<int, int> known = {{1, 1024},  {2, 1024},  {3, 1024},  {4, 64},  {5, 0x7fffffff},
                                      {6, 65535}, {7, 65535}, {8, 49152}, {10, 32}, {16, 108},
                                      {39, 2048}, {41, 1},    {75, 8},    {76, 0}};
    *out = known.count(attribute) ? known.at(attribute) : 0;
    return 0;
}

// Memory

int sim_cudaMalloc(void** out, u64 size) { return allocate(out, size, current); }
int sim_cudaHostAlloc(void** out, u64 size, u32) { return allocate(out, size, HOST); }
int sim_cudaFree(void* pointer) { return release(pointer); }
int sim_cudaFreeHost(void* pointer) { return release(pointer); }

int sim_cudaMemGetInfo(u64* free, u64* total) {
    ++sim_counts.memory_queries;
    *total = sim_capacity[current];
    *free = *total - std::min(*total, sim_used[current]);
    return 0;
}

struct PointerAttributes {
    int type, device;
    const void *on_device, *on_host;
};
int sim_cudaPointerGetAttributes(PointerAttributes* out, const void* pointer) {
    LOCKED;
    if (!holder(pointer))
        *out = {0, -2, nullptr, pointer};
    else if (on_device(pointer))
        *out = {2, holder(pointer)->second.device, pointer, nullptr};
    else
        *out = {1, current, pointer, pointer};
    return 0;
}

int sim_cudaMemcpyAsync(void* to, const void* from, u64 bytes, int kind, void* stream) {
    LOCKED;
    if (!bytes) return 0;
    for (const void* end : {(const void*)to, from})
        if (!pageable(end) && !holder(end, bytes))
            return fail(INVALID, "copy of " + std::to_string(bytes) + " bytes at " + describe((u64)end));
    if (kind != COPY_ANY && kind != on_device(to) + 2 * on_device(from))
        return fail(INVALID, "copy in the wrong direction");
    if (on_device(to) && !on_device(from)) sim_counts.bytes_up += bytes;
    if (on_device(to) && !on_device(from) && !pageable(from)) sim_counts.pinned_bytes_up += bytes;
    if (on_device(from) && !on_device(to)) sim_counts.bytes_down += bytes;
    if (pageable(from) && !pageable(to) && timing != EAGER)
        return submit(stream, [=, staged = std::string((const char*)from, bytes)] {
            return memcpy(to, staged.data(), bytes), 0;
        });
    int status = submit(stream, [=] {
        memmove(to, from, bytes);
        return 0;
    });
    return !status && pageable(to) ? wait_for(stream) : status;
}

int sim_cudaMemcpy(void* to, const void* from, u64 bytes, int kind) {
    LOCKED;
    int status = sim_cudaMemcpyAsync(to, from, bytes, kind, nullptr);
    return status || (on_device(to) && on_device(from)) ? status : wait_for(nullptr);
}

int sim_cudaMemcpyPeerAsync(void* to, int, const void* from, int, u64 bytes, void* stream) {
    return sim_cudaMemcpyAsync(to, from, bytes, COPY_ON_DEVICES, stream);
}

int sim_cudaMemcpyPeer(void* to, int, const void* from, int, u64 bytes) {
    LOCKED;
    drain_device(HOST);
    return sim_cudaMemcpyAsync(to, from, bytes, COPY_ON_DEVICES, nullptr) ?: drain_device(HOST);
}

int sim_cudaMemsetAsync(void* to, int value, u64 bytes, void* stream) {
    LOCKED;
    if (!sim_holds(to, bytes)) return fail(INVALID, "memset at " + describe((u64)to));
    return submit(stream, [=] { return memset(to, value, bytes), 0; });
}
int sim_cudaMemset(void* to, int value, u64 bytes) { return sim_cudaMemsetAsync(to, value, bytes, nullptr); }

// Streams and events. A destroyed stream stays, since its work goes on.

int sim_cudaStreamCreateWithFlags(Stream** out, u32 flags) {
    LOCKED;
    streams.push_back(*out = new Stream{current, !(flags & 1), false, 0, {}});
    return 0;
}
int sim_cudaStreamCreate(Stream** out) { return sim_cudaStreamCreateWithFlags(out, 0); }
int sim_cudaStreamCreateWithPriority(Stream** out, u32 flags, int) {
    return sim_cudaStreamCreateWithFlags(out, flags);
}
int sim_cudaStreamGetFlags(void* stream, u32* out) {
    *out = !stream_of(stream)->blocking;
    return 0;
}
int sim_cudaStreamDestroy(void*) { return 0; }
int sim_cudaStreamIsCapturing(void*, int* out) { return *out = 0; }
int sim_cudaStreamSynchronize(void* stream) {
    LOCKED;
    return wait_for(stream);
}
int sim_cudaStreamQuery(void* stream) {
    LOCKED;
    return stream_of(stream)->queue.empty() ? 0 : NOT_READY;
}

int sim_cudaEventCreateWithFlags(Event** out, u32) {
    *out = new Event{streams[current], 0, 0};
    return 0;
}
int sim_cudaEventCreate(Event** out) { return sim_cudaEventCreateWithFlags(out, 0); }
int sim_cudaEventDestroy(Event* event) {
    delete event;
    return 0;
}
int sim_cudaEventQuery(Event* event) {
    LOCKED;
    return event->stream->done < event->position ? NOT_READY : 0;
}
int sim_cudaEventSynchronize(Event* event) {
    LOCKED;
    count_wait();
    return drain(event->stream, event->position);
}
int sim_cudaEventElapsedTime(float* out, Event* first, Event* last) {
    *out = 1000 * (last->time - first->time);
    return 0;
}

int sim_cudaEventRecord(Event* event, void* handle) {
    LOCKED;
    Stream* stream = stream_of(handle);
    if (stream->device != event->stream->device)
        return fail(BAD_HANDLE, "an event and a stream of different devices");
    follow_implicitly(stream);
    *event = {stream, end_of(stream), seconds()};
    return 0;
}

int sim_cudaStreamWaitEvent(void* stream, Event* event, u32) {
    LOCKED;
    follow(stream_of(stream), event->stream, event->position);
    return 0;
}

// Modules and launches

int sim_cuModuleLoadData(Module** out, const char* ptx) {
    const char* path = sim_translate(ptx);
    void* library = path ? dlopen(path, RTLD_NOW) : nullptr;
    if (!library)
        return fail(BAD_PTX, path ? dlerror() : "the simulator could not translate this PTX; see stderr");
    ++sim_counts.programs;
    *out = new Module{(const Kernel*)dlsym(library, "kernels"), current};
    return 0;
}
int sim_cuModuleUnload(Module*) { return 0; }

int sim_cuModuleGetFunction(Function** out, Module* module, const char* name) {
    for (const Kernel* kernel = module->kernels; kernel->name; ++kernel)
        if (!strcmp(kernel->name, name)) {
            *out = new Function{kernel, module->device};
            return 0;
        }
    return fail(NOT_FOUND, "named symbol not found");
}

int sim_cuFuncGetAttribute(int* out, int attribute, Function* function) {
    return attribute == 0 ? (*out = function->kernel->max_threads, 0) : INVALID;
}

int sim_cuLaunchKernel(
    Function* function, u32 gx, u32 gy, u32 gz, u32 bx, u32 by, u32 bz, u32 dynamic, void* stream,
    void** given) {
    LOCKED;
    const Kernel& kernel = *function->kernel;
    std::string name = kernel.name;
    u64 shared = dynamic, threads = u64(bx) * by * bz;
    for (const Range* range = kernel.shared; range->size; ++range) shared += range->size;
    if (!gx || !gy || !gz || gx >> 31 || gy > 65535 || gz > 65535)
        return fail(
            INVALID, name + ": a grid of " + std::to_string(gx) + " x " + std::to_string(gy) + " x " +
                         std::to_string(gz));
    if (!threads || threads > u64(kernel.max_threads) || bz > 64)
        return fail(INVALID, name + ": a block of " + std::to_string(threads));
    if (shared > 49152) return fail(INVALID, name + ": more than 48 KB of shared memory");
    if (function->device != current || stream_of(stream)->device != current)
        return fail(BAD_HANDLE, name + ": the function or the stream belongs to another device");
    std::vector<std::string> values;
    for (const Range* range = kernel.parameters; range->size; ++range)
        values.emplace_back((char*)*given++, range->size);
    ++sim_counts.launches;
    return submit(
        stream,
        [&kernel, values, device = current, shape = Shape{{gx, gy, gz}, {bx, by, bz}, dynamic}]() mutable {
            std::vector<void*> pointers;
            for (std::string& value : values) pointers.push_back(value.data());
            return run_kernel(kernel, shape, pointers.data(), device);
        });
}

// Thrust and CUB are compiled into a real CuPy by nvcc, not NVRTC. NumPy stands in for them.

typedef const std::vector<s64>& Sizes;
static u64 product(Sizes shape) {
    u64 all = 1;
    for (s64 size : shape) all *= size;
    return all;
}

void sim_thrust_sort(u32 type, u64 data, u64, Sizes shape, void* stream) {
    call_library(stream, "sort", {type, data, product(shape), u64(shape.back())});
}
void sim_thrust_argsort(u32 type, u64 out, u64 data, u64, Sizes shape, void* stream) {
    call_library(stream, "argsort", {type, data, product(shape), u64(shape.back()), out});
}
void sim_thrust_lexsort(u32 type, u64 out, u64 data, u64 keys, u64 n, void* stream) {
    call_library(stream, "lexsort", {type, data, keys * n, n, out});
}
void sim_cub_device_reduce(u64, u64, u64 data, u64 out, u32 n, void* stream, u32 op, u32 type) {
    call_library(stream, "reduce", {type, data, n, n, out, op});
}
void sim_cub_device_segmented_reduce(
    u64, u64, u64 data, u64 out, u32 rows, u32 n, void* stream, u32 op, u32 type) {
    call_library(stream, "reduce", {type, data, u64(rows) * n, n, out, op});
}
void sim_cub_device_scan(u64, u64, u64 data, u64 out, u32 n, void* stream, u32 op, u32 type) {
    call_library(stream, "scan", {type, data, n, n, out, op});
}
void sim_cub_device_histogram_even(
    u64, u64, u64 data, u64 out, u32 levels, u32, u32, u64 n, void* stream, u32 type) {
    call_library(stream, "histogram", {type, data, n, n, out, levels, 0});
}
void sim_cub_device_histogram_range(
    u64, u64, u64 data, u64 out, u32 levels, u64 edges, u64 n, void* stream, u32 type) {
    call_library(stream, "histogram", {type, data, n, n, out, levels, edges});
}
u64 sim_cub_device_reduce_get_workspace_size() { return 1; }
u64 sim_cub_device_segmented_reduce_get_workspace_size() { return 1; }
u64 sim_cub_device_scan_get_workspace_size() { return 1; }
u64 sim_cub_device_histogram_even_get_workspace_size() { return 1; }
u64 sim_cub_device_histogram_range_get_workspace_size() { return 1; }

}  // extern "C"

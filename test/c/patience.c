// An emulated guest on a busy machine misses any deadline. Preloaded, this lifts two of them.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <string.h>

// waylandsink gives a compositor one second to import a dma-buf, and then uses wl_shm.
int g_cond_wait_until(void* condition, void* mutex, int64_t microseconds) {
  int (*real)(void*, void*, int64_t) = dlsym(RTLD_NEXT, "g_cond_wait_until");
  Dl_info caller;
  if (dladdr(__builtin_return_address(0), &caller) && strstr(caller.dli_fname, "libgstwayland")) {
    microseconds += 120 * INT64_C(1000000);
  }
  return real(condition, mutex, microseconds);
}

// The element gives a server 30 seconds, and a server rests nine times as long as it has worked.
void* wlalloc_collection_wait(void* collection, int timeout, void* error) {
  void* library = dlopen("libwlalloc.so.1", RTLD_LAZY | RTLD_NOLOAD);
  void* (*real)(void*, int, void*) = dlsym(library, "wlalloc_collection_wait");
  return real(collection, timeout > 0 ? -1 : timeout, error);
}

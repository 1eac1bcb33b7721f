// Linux's system and CMA heaps as one module, for Debian's ARM kernel, which is built without them.
//
// The heaps are the kernel's own source files, unchanged. They are meant to be built in, and call
// four functions that no module may link to, so those addresses are looked up when this one loads.
#include <linux/cma.h>
#include <linux/dma-map-ops.h>
#include <linux/kprobes.h>
#include <linux/module.h>

static typeof(cma_alloc)* alloc_in_area;
static typeof(cma_release)* release_in_area;
static typeof(cma_get_name)* name_of_area;
static struct cma* default_area;

#define cma_alloc alloc_in_area
#define cma_release release_in_area
#define cma_get_name name_of_area
#define dev_get_cma_area(device) default_area

// A module has one init function, which is below.
#pragma push_macro("module_init")
#undef module_init
#define module_init(function)

#include "dma-buf/dma-heap.c"
#include "dma-buf/heaps/system_heap.c"
#define dma_heap_attachment cma_heap_attachment
#include "dma-buf/heaps/cma_heap.c"

#pragma pop_macro("module_init")

static void* address_of(const char* function) {
  struct kprobe probe = {.symbol_name = function};
  if (register_kprobe(&probe) < 0) return NULL;
  unregister_kprobe(&probe);
  return probe.addr;
}

// The guest has one area, which `cma=` on its command line makes.
static int take_area(struct cma* area, void* unused) {
  default_area = area;
  return 1;
}

static int start(void) {
  typeof(cma_for_each_area)* for_each_area = address_of("cma_for_each_area");
  alloc_in_area = address_of("cma_alloc");
  release_in_area = address_of("cma_release");
  name_of_area = address_of("cma_get_name");
  if (!for_each_area || !alloc_in_area || !release_in_area || !name_of_area) return -ENOENT;
  for_each_area(take_area, NULL);
  return dma_heap_init() ?: system_heap_create() ?: add_default_cma_heap();
}

module_init(start);
MODULE_DESCRIPTION("The system and CMA heaps");
MODULE_LICENSE("Dual MIT/GPL");
MODULE_IMPORT_NS(DMA_BUF);

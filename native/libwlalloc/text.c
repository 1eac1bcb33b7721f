// Errors, and other text for people.
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "private.h"

bool fail(struct wlalloc_error* error, enum wlalloc_error_code code, const char* format, ...) {
  if (!error) return false;
  va_list arguments;
  va_start(arguments, format);
  error->code = code;
  vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  return false;
}

void add_line(char* lines, size_t size, const char* format, ...) {
  size_t used = strlen(lines);
  if (used + 2 >= size) return;
  if (used > 0) lines[used++] = '\n';
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(lines + used, size - used, format, arguments);
  va_end(arguments);
}

// Returns 0 for a terminator, an overlong form, a surrogate, and anything else that is not UTF-8.
static size_t character_length(const unsigned char* bytes) {
  static const uint32_t kLeast[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
  if (bytes[0] < 0x80) return bytes[0] != 0;
  if (bytes[0] < 0xc0 || bytes[0] > 0xf4) return 0;
  size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
  uint32_t point = bytes[0] & (0x7f >> length);
  for (size_t at = 1; at < length; at++) {
    if ((bytes[at] & 0xc0) != 0x80) return 0;
    point = point << 6 | (bytes[at] & 0x3f);
  }
  bool surrogate = point >= 0xd800 && point <= 0xdfff;
  return point < kLeast[length] || point > 0x10ffff || surrogate ? 0 : length;
}

size_t utf8_prefix(const char* text, size_t limit) {
  size_t used = 0;
  for (;;) {
    size_t length = character_length((const unsigned char*)text + used);
    if (length == 0 || used + length > limit) return used;
    used += length;
  }
}

// Checksummed lines over the serial port: "$" text "*" four hex digits, newline.
#pragma once

#include <Arduino.h>

namespace link {

// Shorter than the serial buffers, so that a line is never lost and a reply never blocks.
constexpr uint8_t LONGEST_TEXT = 48;

void begin();

// The text of the next intact line, or null. It stays valid until the next call.
char *receive();

void send(const char *text);

}  // namespace link

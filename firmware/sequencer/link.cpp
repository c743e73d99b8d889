#include "link.h"

#include <util/crc16.h>

namespace link {
namespace {

constexpr uint8_t TRAILER = 5;

char line[LONGEST_TEXT + TRAILER + 1];
uint8_t length = 0;
bool inLine = false;

void writeTrailer(const char *text, uint8_t size, char *trailer) {
  uint16_t crc = 0xFFFF;
  for (uint8_t i = 0; i < size; i++) crc = _crc_xmodem_update(crc, text[i]);
  snprintf_P(trailer, TRAILER + 1, PSTR("*%04X"), crc);
}

bool stripValidTrailer() {
  if (length < TRAILER) return false;
  length -= TRAILER;
  char expected[TRAILER + 1];
  writeTrailer(line, length, expected);
  if (memcmp(line + length, expected, TRAILER) != 0) return false;
  line[length] = '\0';
  return true;
}

}  // namespace

void begin() { Serial.begin(115200); }

char *receive() {
  // Only what has arrived so far: a flood of junk must not hold up the LEDs.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    const char c = Serial.read();
    if (c == '$') {
      inLine = true;
      length = 0;
    } else if (inLine && (c == '\n' || c == '\r')) {
      inLine = false;
      if (stripValidTrailer()) return line;
    } else if (inLine && length < LONGEST_TEXT + TRAILER) {
      line[length++] = c;
    } else {
      inLine = false;
    }
  }
  return nullptr;
}

void send(const char *text) {
  const uint8_t size = strlen(text);
  // Waiting for room would delay the LEDs. The host asks again.
  if (Serial.availableForWrite() < size + TRAILER + 2) return;
  char trailer[TRAILER + 1];
  writeTrailer(text, size, trailer);
  Serial.write('$');
  Serial.write(text);
  Serial.write(trailer);
  Serial.write('\n');
}

}  // namespace link

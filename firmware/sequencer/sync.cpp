#include "sync.h"

namespace sync {
namespace {

constexpr uint8_t PIN = 2;

volatile bool wasOpen = true;
volatile uint32_t changedAt = 0;
volatile uint16_t debounce = 0;
volatile uint8_t pending = 0;
volatile uint32_t pendingAt = 0;

// Watching both directions hides the bounce of the opening contact too, however long the pulse was.
// Any change of an open contact is a closing, even if it has ended before the pin is read.
void onChange() {
  const uint32_t now = millis();
  if (wasOpen && now - changedAt >= debounce) {
    if (pending == 0) pendingAt = now;
    if (pending < UINT8_MAX) pending++;
  }
  wasOpen = digitalRead(PIN) == HIGH;
  changedAt = now;
}

}  // namespace

void begin() {
  pinMode(PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(PIN), onChange, CHANGE);
}

void restart(uint16_t debounceMillis) {
  noInterrupts();
  debounce = debounceMillis;
  wasOpen = digitalRead(PIN) == HIGH;
  pending = 0;
  interrupts();
}

uint8_t take(uint32_t &at) {
  noInterrupts();
  const uint8_t count = pending;
  at = pendingAt;
  pending = 0;
  interrupts();
  return count;
}

}  // namespace sync

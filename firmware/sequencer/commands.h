// The host's commands. Each may be repeated safely, since the host resends when a reply is lost.
#pragma once

namespace commands {

// Carry out "TAG VERB NUMBER..." and reply "TAG OK ..." or "TAG ERR reason".
void run(char *text);

}  // namespace commands

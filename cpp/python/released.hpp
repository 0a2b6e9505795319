// Lets go of the GIL for a scope.
#pragma once

#include <Python.h>

namespace symlo {

class Released {
 public:
  Released();
  Released(const Released&) = delete;
  ~Released() { reacquire(); }

  // Whether a signal handler, such as that of Ctrl-C, has raised an exception.
  bool interrupted();

 private:
  void reacquire();

  bool polls_;
  PyThreadState* state_;
};

}  // namespace symlo

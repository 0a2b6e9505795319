// Python ends a daemon thread that asks for the GIL during shutdown, in the middle of whatever it
// was doing. The pool's workers may still be using its stack then, and with glibc the thread ends
// by an unwinding that aborts the process at a destructor, or crashes in libc++ at any C++ frame.
#include "python/released.hpp"

#ifndef _WIN32
#include <pthread.h>
#include <unistd.h>
#endif

namespace symlo {

#ifdef _WIN32

// Nothing can hold a thread that Python ends here, so only the main thread asks for the GIL while
// workers are busy. No other gets signals. The GIL guards `main`, and 0 stands for unknown.
static bool may_poll() {
  static unsigned long main = 0;
  if (!main) {
    PyObject* threading = PyImport_ImportModule("threading");
    PyObject* thread = threading ? PyObject_CallMethod(threading, "main_thread", nullptr) : nullptr;
    PyObject* ident = thread ? PyObject_GetAttrString(thread, "ident") : nullptr;
    main = ident ? PyLong_AsUnsignedLong(ident) : 0;
    PyErr_Clear();
    Py_XDECREF(ident);
    Py_XDECREF(thread);
    Py_XDECREF(threading);
  }
  return !main || main == PyThread_get_thread_ident();
}

void Released::reacquire() { PyEval_RestoreThread(state_); }

#else

static bool may_poll() { return true; }

static void wait_for_exit(void*) {
  for (;;) pause();
}

// This file is compiled without exceptions. The handler is then C's kind, which runs before the
// unwinding has met any C++ frame.
void Released::reacquire() {
  pthread_cleanup_push(wait_for_exit, nullptr);
  PyEval_RestoreThread(state_);
  pthread_cleanup_pop(0);
}

#endif

Released::Released() : polls_(may_poll()), state_(PyEval_SaveThread()) {}

bool Released::interrupted() {
  if (!polls_) return false;
  reacquire();
  const bool raised = PyErr_CheckSignals() != 0;
  state_ = PyEval_SaveThread();
  return raised;
}

}  // namespace symlo

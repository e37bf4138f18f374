// What the processor can do, and how it is set while a kernel runs.
#pragma once

#include <string>
#include <vector>

namespace kaldijud {

// The instruction sets that this machine runs, fastest first.
std::vector<std::string> instruction_sets();

// Flushes denormal floats to zero while it lives. Products of tiny Jacobians reach them, and each
// costs a hundred cycles.
class FlushDenormals {
 public:
  FlushDenormals();
  ~FlushDenormals();

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace kaldijud

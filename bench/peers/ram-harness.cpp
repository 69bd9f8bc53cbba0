// An always-clocked testbench for the AXI RAM: it reads BYTES once in every PERIOD cycles, and otherwise leaves it alone.
// Usage: harness REQUESTS BYTES PERIOD. Prints the cycles, those in which a read was open, and the seconds that they took.
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "Vaxi_ram.h"

int main(int, char** arguments) {
  const unsigned long requests = std::atol(arguments[1]), bytes = std::atol(arguments[2]), period = std::atol(arguments[3]);
  VerilatedContext context;
  context.threads(1);
  Vaxi_ram top{&context};
  for (int edge = 0; edge <= 32; edge++) {
    top.rst = edge < 32;
    top.clk = edge & 1;
    top.eval();
  }
  top.s_axi_rready = top.s_axi_arburst = 1;
  top.s_axi_arsize = 3;
  top.s_axi_arlen = bytes / 8 - 1;

  unsigned long busy = 0, checksum = 0;
  const auto start = std::chrono::steady_clock::now();
  for (unsigned long request = 0; request < requests; request++) {
    top.s_axi_araddr = request * bytes;
    top.s_axi_arvalid = 1;
    bool isOpen = true;
    for (unsigned long cycle = 0; cycle < period; cycle++) {
      top.clk = 0;
      top.eval();
      busy += isOpen;
      const bool isTaken = top.s_axi_arvalid && top.s_axi_arready;
      if (top.s_axi_rvalid) {
        checksum += top.s_axi_rdata;
        isOpen = !top.s_axi_rlast;
      }
      top.clk = 1;
      top.eval();
      if (isTaken) top.s_axi_arvalid = 0;
    }
  }
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  std::printf("{\"cycles\": %lu, \"busy\": %lu, \"seconds\": %f, \"checksum\": %lu}\n", requests * period, busy, seconds, checksum);
}

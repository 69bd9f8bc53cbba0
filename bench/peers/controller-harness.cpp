// The testbench that one would write by hand for the banked controller: random 64-byte reads and writes, a fixed number
// in flight. Usage: harness REQUESTS OUTSTANDING WRITE_SHARE. Prints the cycles, and the seconds that they took.
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "Vbanked_controller.h"

constexpr unsigned BEATS = 4, WORDS_PER_BEAT = 4, LINES = 256 * 1024 / 64, IDS = 16;

struct Request {
  unsigned address, beat;
  uint32_t data[BEATS][WORDS_PER_BEAT];
};

// The IDs that wait for a channel.
struct Queue {
  unsigned ids[IDS], head = 0, tail = 0;
  bool empty() const { return head == tail; }
  unsigned front() const { return ids[head % IDS]; }
  void push(unsigned id) { ids[tail++ % IDS] = id; }
  void pop() { head++; }
};

static uint32_t randomBits() {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return state >> 32;
}

int main(int, char** arguments) {
  const unsigned long total = std::strtoul(arguments[1], nullptr, 10);
  const unsigned outstanding = std::atoi(arguments[2]);
  const double writeShare = std::atof(arguments[3]);
  VerilatedContext context;
  context.threads(1);
  Vbanked_controller top{&context};

  top.rst = 1;
  for (int edge = 0; edge < 32; edge++) {
    top.clk = edge & 1;
    top.eval();
  }
  top.rst = 0;
  top.s_axi_rready = top.s_axi_bready = 1;
  top.s_axi_arlen = top.s_axi_awlen = BEATS - 1;
  top.s_axi_arsize = top.s_axi_awsize = 4;
  top.s_axi_wstrb = 0xffff;

  static Request requests[IDS];
  Queue spare, reads, writes, writing;
  for (unsigned id = 0; id < outstanding; id++) spare.push(id);
  unsigned long issued = 0, answered = 0, cycles = 0;
  uint32_t checksum = 0;
  const auto start = std::chrono::steady_clock::now();
  while (answered < total) {
    if (!spare.empty() && issued < total) {
      const unsigned id = spare.front();
      spare.pop();
      issued++;
      requests[id].address = 64 * (randomBits() % LINES);
      requests[id].beat = 0;
      if (randomBits() < writeShare * 4294967296.0) {
        for (auto& beat : requests[id].data) {
          for (uint32_t& word : beat) word = randomBits();
        }
        writes.push(id);
        writing.push(id);
      } else {
        reads.push(id);
      }
    }
    if ((top.s_axi_arvalid = !reads.empty())) top.s_axi_araddr = requests[top.s_axi_arid = reads.front()].address;
    if ((top.s_axi_awvalid = !writes.empty())) top.s_axi_awaddr = requests[top.s_axi_awid = writes.front()].address;
    if ((top.s_axi_wvalid = !writing.empty())) {
      const Request& request = requests[writing.front()];
      for (unsigned word = 0; word < WORDS_PER_BEAT; word++) top.s_axi_wdata[word] = request.data[request.beat][word];
      top.s_axi_wlast = request.beat == BEATS - 1;
    }
    top.clk = 0;
    top.eval();

    if (top.s_axi_arvalid && top.s_axi_arready) reads.pop();
    if (top.s_axi_awvalid && top.s_axi_awready) writes.pop();
    if (top.s_axi_wvalid && top.s_axi_wready && ++requests[writing.front()].beat == BEATS) writing.pop();
    if (top.s_axi_rvalid) {
      Request& request = requests[top.s_axi_rid];
      for (unsigned word = 0; word < WORDS_PER_BEAT; word++) request.data[request.beat][word] = top.s_axi_rdata[word];
      checksum += request.data[request.beat++][0];
      if (top.s_axi_rlast) {
        spare.push(top.s_axi_rid);
        answered++;
      }
    }
    if (top.s_axi_bvalid) {
      spare.push(top.s_axi_bid);
      answered++;
    }
    top.clk = 1;
    top.eval();
    cycles++;
  }
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  std::printf("{\"cycles\": %lu, \"seconds\": %f, \"checksum\": %u}\n", cycles, seconds, checksum);
}

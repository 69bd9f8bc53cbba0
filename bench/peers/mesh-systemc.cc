// examples/mesh.ts in SystemC. Usage: mesh SIDE UNTIL_PS JITTER_PS
//
// It is written for speed: a method process for each node, woken by one event, with the node's arrivals in a heap of
// its own. That is quicker than an sc_event_queue or a process for each port.
#include <systemc>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <queue>
#include <vector>

using namespace sc_core;

static constexpr uint64_t LATENCY_PS = 1000;
static uint64_t jitter_ps;

struct Arrival {
  uint64_t time;
  int message;
  bool operator<(const Arrival& other) const { return time > other.time; }
};

struct Node : sc_module {
  SC_HAS_PROCESS(Node);
  Node* neighbours[4];
  uint64_t received = 0;

  Node(sc_module_name name, uint64_t seed) : sc_module(name), random_(seed * 0x9e3779b97f4a7c15u + 1) {
    SC_METHOD(receive);
    sensitive << arrived_;
    dont_initialize();
  }

  void send(int link, int message, uint64_t now) {
    const uint64_t delay = LATENCY_PS + (jitter_ps ? below(jitter_ps) : 0);
    Node& to = *neighbours[link];
    if (to.inbox_.empty() || now + delay < to.inbox_.top().time) to.arrived_.notify(sc_time::from_value(delay));
    to.inbox_.push({now + delay, message});
  }

 private:
  void start_of_simulation() override {
    for (int link = 0; link < 4; link++) send(link, link, 0);
  }

  void receive() {
    const uint64_t now = sc_time_stamp().value();
    while (!inbox_.empty() && inbox_.top().time == now) {
      const int message = inbox_.top().message;
      inbox_.pop();
      received++;
      send(below(4), message, now);
    }
    if (!inbox_.empty()) arrived_.notify(sc_time::from_value(inbox_.top().time - now));
  }

  uint64_t below(uint64_t count) {
    random_ ^= random_ << 13;
    random_ ^= random_ >> 7;
    random_ ^= random_ << 17;
    return (random_ >> 32) * count >> 32;
  }

  uint64_t random_;
  sc_event arrived_;
  std::priority_queue<Arrival> inbox_;
};

int sc_main(int, char* argv[]) {
  const int side = std::atoi(argv[1]);
  jitter_ps = std::atoll(argv[3]);
  std::vector<Node*> nodes;
  for (int index = 0; index < side * side; index++) nodes.push_back(new Node(sc_gen_unique_name("node"), index));
  for (int y = 0; y < side; y++) {
    for (int x = 0; x < side; x++) {
      Node** neighbours = nodes[y * side + x]->neighbours;
      neighbours[0] = nodes[y * side + (x + 1) % side];
      neighbours[1] = nodes[y * side + (x + side - 1) % side];
      neighbours[2] = nodes[(y + 1) % side * side + x];
      neighbours[3] = nodes[(y + side - 1) % side * side + x];
    }
  }
  sc_start(sc_time::from_value(std::atoll(argv[2])));
  unsigned long long received = 0;
  for (const Node* node : nodes) received += node->received;
  std::printf("received %llu\n", received);
  return 0;
}

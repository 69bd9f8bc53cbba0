// examples/mesh.ts in SystemC. Usage: mesh SIDE UNTIL_PS JITTER_PS
//
// Each node is a method process, which is quicker than a thread. Its messages wait in TLM's payload event queue, the
// library's way to deliver timed payloads; with -DOWN_QUEUE, in a heap written for this model alone.
#include <systemc>
#include <tlm_utils/peq_with_get.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <queue>
#include <vector>

using namespace sc_core;

static constexpr uint64_t LATENCY_PS = 1000;
static uint64_t jitter_ps;

#ifdef OWN_QUEUE
class Inbox {
 public:
  explicit Inbox(const char*) {}
  sc_event& get_event() { return arrived_; }

  void notify(int& message, const sc_time& delay) {
    const uint64_t time = sc_time_stamp().value() + delay.value();
    if (arrivals_.empty() || time < arrivals_.top().time) arrived_.notify(delay);
    arrivals_.push({time, &message});
  }

  int* get_next_transaction() {
    if (arrivals_.empty()) return nullptr;
    const auto [time, message] = arrivals_.top();
    const uint64_t now = sc_time_stamp().value();
    if (time == now) return arrivals_.pop(), message;
    arrived_.notify(sc_time::from_value(time - now));
    return nullptr;
  }

 private:
  struct Arrival {
    uint64_t time;
    int* message;
    bool operator<(const Arrival& other) const { return time > other.time; }
  };
  sc_event arrived_;
  std::priority_queue<Arrival> arrivals_;
};
#else
using Inbox = tlm_utils::peq_with_get<int>;
#endif

struct Node : sc_module {
  SC_HAS_PROCESS(Node);
  Node* neighbours[4];
  uint64_t received = 0;

  Node(sc_module_name name, uint64_t seed) : sc_module(name), random_(seed * 0x9e3779b97f4a7c15u + 1) {
    SC_METHOD(receive);
    sensitive << inbox_.get_event();
    dont_initialize();
  }

 private:
  void start_of_simulation() override {
    for (int link = 0; link < 4; link++) send(link, *new int(link));
  }

  void receive() {
    while (int* message = inbox_.get_next_transaction()) {
      received++;
      send(below(4), *message);
    }
  }

  void send(int link, int& message) {
    neighbours[link]->inbox_.notify(message, sc_time::from_value(LATENCY_PS + (jitter_ps ? below(jitter_ps) : 0)));
  }

  uint64_t below(uint64_t count) {
    random_ ^= random_ << 13;
    random_ ^= random_ >> 7;
    random_ ^= random_ << 17;
    return (random_ >> 32) * count >> 32;
  }

  uint64_t random_;
  Inbox inbox_{"inbox"};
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

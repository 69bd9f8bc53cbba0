// The MPI addon; native/mpi.ts describes its functions. MPI's default error handler ends the job on any failure.
#include <mpi.h>
#include <napi.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <climits>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr int BATCH_TAG = 1;
constexpr int HEARTBEAT_TAG = 2;
constexpr int BEAT_COUNT_TAG = 3;
constexpr int BEATS_PER_TIMEOUT = 10;
constexpr auto LONGEST_SPIN = std::chrono::milliseconds(5);
constexpr auto NAP = std::chrono::microseconds(50);

// Never destroyed: the heartbeat may still be running when a failing process exits.
struct World {
  int rank = 0;
  int ranks = 1;
  // Two threads take turns in MPI, which spares every call the cost of MPI_THREAD_MULTIPLE.
  std::mutex in_mpi;
  std::atomic<bool> heartbeat_wants_turn{false};
  std::thread heartbeat;
  std::mutex stop_mutex;
  std::condition_variable stop_signal;
  bool stopping = false;
  long beats_sent = 0;
  long beats_received = 0;
  std::vector<MPI_Request> requests;
  std::vector<uint8_t> received;
}& world = *new World;

[[noreturn]] void end_job(int exit_code) {
  // With the network gone, MPI_Abort itself may hang.
  alarm(3);
  MPI_Abort(MPI_COMM_WORLD, exit_code);
  _exit(exit_code);
}

int next_rank() { return (world.rank + 1) % world.ranks; }
int previous_rank() { return (world.rank + world.ranks - 1) % world.ranks; }

void receive_beat() {
  MPI_Recv(nullptr, 0, MPI_BYTE, previous_rank(), HEARTBEAT_TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  world.beats_received++;
}

// The standard wants every message received before MPI_Finalize, and MPICH aborts if one is not.
void receive_last_beats() {
  long sent_here;
  MPI_Sendrecv(&world.beats_sent, 1, MPI_LONG, next_rank(), BEAT_COUNT_TAG, &sent_here, 1, MPI_LONG, previous_rank(),
               BEAT_COUNT_TAG, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  while (world.beats_received < sent_here) receive_beat();
}

// Each rank signals the next from a thread of its own, so a rank that is busy simulating is still heard. Beats are
// counted rather than timed, so that a job that the scheduler suspends is not taken for dead when it resumes.
void keep_heartbeat(double timeout_seconds) {
  const int next = next_rank(), previous = previous_rank();
  const std::chrono::duration<double> interval(timeout_seconds / BEATS_PER_TIMEOUT);
  std::unique_lock<std::mutex> stop_lock(world.stop_mutex);
  for (int silent_beats = 0; !world.stop_signal.wait_for(stop_lock, interval, [] { return world.stopping; });) {
    world.heartbeat_wants_turn = true;
    std::lock_guard<std::mutex> turn(world.in_mpi);
    world.heartbeat_wants_turn = false;
    MPI_Request request;
    MPI_Isend(nullptr, 0, MPI_BYTE, next, HEARTBEAT_TAG, MPI_COMM_WORLD, &request);
    MPI_Request_free(&request);
    world.beats_sent++;
    silent_beats++;
    // Probing also makes MPI move data, which for a new connection takes many calls.
    for (int attempt = 0, found; attempt < 1000; attempt++) {
      MPI_Iprobe(previous, HEARTBEAT_TAG, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
      if (found) receive_beat();
      if (found) silent_beats = 0;
      else if (silent_beats == 0) break;
    }
    if (silent_beats <= BEATS_PER_TIMEOUT) continue;
    std::fprintf(stderr, "error: rank %d is dead or cut off: rank %d has heard nothing from it for %g s.\n", previous,
                 world.rank, timeout_seconds);
    end_job(1);
  }
}

// Polls until `is_done`, letting the heartbeat in between polls. A long wait naps, to leave the core to others.
template <typename Poll>
void wait_until(std::unique_lock<std::mutex>& turn, Poll is_done) {
  const auto start = Clock::now();
  while (!is_done()) {
    if (!world.heartbeat_wants_turn && Clock::now() - start < LONGEST_SPIN) continue;
    turn.unlock();
    std::this_thread::sleep_for(NAP);
    turn.lock();
  }
}

bool all_requests_done() {
  int done;
  MPI_Testall(static_cast<int>(world.requests.size()), world.requests.data(), &done, MPI_STATUSES_IGNORE);
  return done;
}

Napi::Value start(const Napi::CallbackInfo& info) {
  int provided;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &world.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &world.ranks);
  MPI_Comm host;
  int ranks_on_host;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  MPI_Comm_size(host, &ranks_on_host);
  MPI_Comm_free(&host);
  if (provided >= MPI_THREAD_SERIALIZED && world.ranks > 1) {
    world.heartbeat = std::thread(keep_heartbeat, info[0].As<Napi::Number>().DoubleValue());
  }
  auto place = Napi::Object::New(info.Env());
  place["rank"] = world.rank;
  place["ranks"] = world.ranks;
  place["ranksOnHost"] = ranks_on_host;
  return place;
}

// Takes the next batch from `rank`, if it has come.
bool receive_from(int rank) {
  int found, size;
  MPI_Status status;
  MPI_Iprobe(rank, BATCH_TAG, MPI_COMM_WORLD, &found, &status);
  if (!found) return false;
  MPI_Get_count(&status, MPI_BYTE, &size);
  world.received.resize(world.received.size() + size);
  MPI_Recv(world.received.data() + world.received.size() - size, size, MPI_BYTE, rank, BATCH_TAG, MPI_COMM_WORLD,
           MPI_STATUS_IGNORE);
  return true;
}

Napi::Value exchange(const Napi::CallbackInfo& info) {
  auto status = info[0].As<Napi::Float64Array>();
  const auto to = info[1].As<Napi::Array>(), batches = info[2].As<Napi::Array>(), from = info[3].As<Napi::Array>();
  std::unique_lock<std::mutex> turn(world.in_mpi);

  const uint32_t sends = to.Length();
  world.requests.resize(sends + 1);
  for (uint32_t index = 0; index < sends; index++) {
    auto batch = batches.Get(index).As<Napi::Uint8Array>();
    if (batch.ElementLength() > INT_MAX) {
      std::fprintf(stderr, "error: rank %d has over 2 GiB for one rank in one window. Use more ranks.\n", world.rank);
      end_job(2);
    }
    MPI_Isend(batch.Data(), static_cast<int>(batch.ElementLength()), MPI_BYTE,
              to.Get(index).As<Napi::Number>().Int32Value(), BATCH_TAG, MPI_COMM_WORLD, &world.requests[index]);
  }
  MPI_Iallreduce(MPI_IN_PLACE, status.Data(), static_cast<int>(status.ElementLength()), MPI_DOUBLE, MPI_MIN,
                 MPI_COMM_WORLD, &world.requests[sends]);

  world.received.clear();
  for (uint32_t index = 0, count = from.Length(); index < count; index++) {
    const int rank = from.Get(index).As<Napi::Number>().Int32Value();
    wait_until(turn, [rank] { return receive_from(rank); });
  }
  wait_until(turn, all_requests_done);
  if (world.received.empty()) return info.Env().Undefined();
  return Napi::Buffer<uint8_t>::Copy(info.Env(), world.received.data(), world.received.size());
}

void finish(const Napi::CallbackInfo&) {
  {
    std::unique_lock<std::mutex> turn(world.in_mpi);
    world.requests.resize(1);
    MPI_Ibarrier(MPI_COMM_WORLD, world.requests.data());
    wait_until(turn, all_requests_done);
  }
  {
    std::lock_guard<std::mutex> stop_lock(world.stop_mutex);
    world.stopping = true;
  }
  world.stop_signal.notify_one();
  if (world.heartbeat.joinable()) world.heartbeat.join();
  receive_last_beats();
  MPI_Finalize();
}

void abort_job(const Napi::CallbackInfo& info) {
  world.in_mpi.lock();
  end_job(info[0].As<Napi::Number>().Int32Value());
}

Napi::Object init(Napi::Env env, Napi::Object exports) {
  exports["start"] = Napi::Function::New(env, start);
  exports["exchange"] = Napi::Function::New(env, exchange);
  exports["finish"] = Napi::Function::New(env, finish);
  exports["abort"] = Napi::Function::New(env, abort_job);
  return exports;
}

}  // namespace

NODE_API_MODULE(bifocal_mpi, init)

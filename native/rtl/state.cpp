// Checkpoints hold these bytes, so a change to them needs a new STATE_FORMAT in bridge/engine/instance.ts.
#include "instance.h"

using namespace bifocal;

void bifocal::atScope(VerilatedSerialize& out, uint64_t key) { static_cast<StateWriter&>(out).scope = key; }
void bifocal::atScope(VerilatedDeserialize& in, uint64_t key) { static_cast<StateReader&>(in).scope = key; }
bool bifocal::atVariable(VerilatedDeserialize& in, uint64_t key) { return static_cast<StateReader&>(in).find(key); }
bool bifocal::atVariable(VerilatedSerialize& out, uint64_t key) {
  static_cast<StateWriter&>(out).begin(key);
  return true;
}

namespace {

// The sections that are not the model's.
enum OwnKey : uint64_t { HEADER_KEY = 1, OUTPUT_KEY, CONTEXT_KEY, CLOCKS_KEY, CHANNELS_KEY, FILES_KEY };

struct Header {
  uint64_t layout, randomState, status, time;
};

}  // namespace

void BifocalInstance::save() {
  StateWriter out{answer};
  const Header header{traits.layout, randomState, status & ~WOKEN, static_cast<uint64_t>(control[TIME])};
  out.begin(HEADER_KEY);
  out.write(&header, sizeof header);
  out.begin(OUTPUT_KEY);
  out << output;
  out.begin(CONTEXT_KEY);
  out << static_cast<VerilatedContext*>(&context);
  out.begin(CLOCKS_KEY);
  for (uint32_t index = 0; index < clocks.size(); index++) {
    out << clocks[index].rise << clocks[index].excess << clocks[index].fall;
    out.write(slotsOf(index), SLOTS_PER_CLOCK * sizeof(double));
  }
  out.begin(CHANNELS_KEY);
  for (auto* channels : {&senders, &receivers}) {
    for (Channel& channel : *channels) out.write(channel.memory.data(), spanOf(channel.memory).size);
  }
  if (context.hasFiles()) {
    out.begin(FILES_KEY);
    context.saveFiles(out);
  }
  model->save(out);
  out.end();
}

void BifocalInstance::restore(BifocalSpan bytes) {
  StateReader in{bytes};
  const auto load = [&] {
    model->restore(in);
    in.scope = 0;
  };
  const auto require = [&](uint64_t key, size_t size) {
    if (in.find(key) != size) throw Failure{"it was saved with other clocks or buses"};
  };
  Header header;
  require(HEADER_KEY, sizeof header);
  in.read(&header, sizeof header);
  load();
  if (header.layout != traits.layout) {
    // What only this build has is a constant, a wire or its note of a signal's last level. Each step here gives one
    // kind its value, and each load undoes whatever else the step did.
    context.isMuted = true;
    model->initialise();
    load();
    model->settle();
    model->eval();
    load();
    model->settle();
    context.isMuted = false;
    context.closeFiles();
  }
  if (in.find(FILES_KEY)) context.restoreFiles(in);

  randomState = header.randomState;
  status = header.status;
  control[TIME] = header.time;
  if (in.find(OUTPUT_KEY)) in >> output;
  if (in.find(CONTEXT_KEY)) in >> static_cast<VerilatedContext*>(&context);
  require(CLOCKS_KEY, clocks.size() * (3 * sizeof(uint64_t) + SLOTS_PER_CLOCK * sizeof(double)));
  for (uint32_t index = 0; index < clocks.size(); index++) {
    in >> clocks[index].rise >> clocks[index].excess >> clocks[index].fall;
    in.read(slotsOf(index), SLOTS_PER_CLOCK * sizeof(double));
  }
  size_t channelBytes = 0;
  for (auto* channels : {&senders, &receivers}) {
    for (Channel& channel : *channels) channelBytes += spanOf(channel.memory).size;
  }
  require(CHANNELS_KEY, channelBytes);
  for (auto* channels : {&senders, &receivers}) {
    for (Channel& channel : *channels) in.read(channel.memory.data(), spanOf(channel.memory).size);
  }
  control[NEXT] = nextRise();
  for (Term& watch : changeWatches) watch.idle = pins[watch.word] & watch.mask;
}

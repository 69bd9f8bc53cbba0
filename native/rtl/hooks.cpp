// Where Verilator's runtime and a design's code reach their instance.
#include <cstdarg>

#include "instance.h"
#include "svdpi.h"
#include "vpi_user.h"

using namespace bifocal;

namespace {

// Output waits for the evaluation to end, which in an endless loop it never does. Past this it goes out untagged.
constexpr size_t MOST_HELD_BYTES = 16 << 20;

std::string placeOf(const char* file, int line) {
  return file && file[0] ? std::string{file} + ":" + std::to_string(line) + ": " : "";
}

// A step of SplitMix64.
uint64_t nextBits(uint64_t& state) {
  uint64_t mixed = state += 0x9e3779b97f4a7c15;
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
  return mixed ^ (mixed >> 31);
}

// Verilator's reader takes no byte-order mark, and in older versions drops a last value that no line end follows.
FILE* madeReadable(FILE* file) {
  const bool isMarked = std::fgetc(file) == 0xef && std::fgetc(file) == 0xbb && std::fgetc(file) == 0xbf;
  const bool isWhole = std::fseek(file, -1, SEEK_END) != 0 || std::fgetc(file) == '\n';
  std::fseek(file, isMarked ? 3 : 0, SEEK_SET);
  if (isWhole) return file;
  FILE* copy = std::tmpfile();
  char bytes[BUFSIZ];
  for (size_t count; copy && (count = std::fread(bytes, 1, sizeof bytes, file));) std::fwrite(bytes, 1, count, copy);
  std::fclose(file);
  if (!copy || std::fputc('\n', copy) == EOF || std::fflush(copy) || std::ferror(copy)) {
    throw Failure{"$readmem cannot write a temporary file"};
  }
  std::rewind(copy);
  return copy;
}

}  // namespace

BifocalInstance& BifocalInstance::current() { return *static_cast<Context*>(Verilated::threadContextp())->owner; }

uint64_t BifocalInstance::random() {
  isImpure = true;
  if (context.randSeed() != NO_NEW_SEED) {
    randomState = static_cast<uint32_t>(context.randSeed());
    context.randSeed(NO_NEW_SEED);
  }
  return nextBits(randomState);
}

void BifocalInstance::print(const std::string& text) {
  output += text;
  status |= PRINTED;
  if (output.size() < MOST_HELD_BYTES) return;
  std::fwrite(output.data(), 1, output.size(), stdout);
  std::fflush(stdout);
  output.clear();
}

void BifocalInstance::fail(const char* cause) {
  failure = cause;
  control[STATUS] = status |= FAILED;
  control[REST] = DISTURBED;
}

FILE* BifocalInstance::openData(const std::string& name) {
  isImpure = true;
  const auto known = dataFiles.find(name);
  std::vector<std::string> paths;
  if (const std::string own = context.ownPathOf(name); !own.empty()) paths.push_back(own);
  else if (known != dataFiles.end()) paths.push_back(known->second);
  else if (name[0] == '/') paths.push_back(name);
  else for (const std::string& folder : context.dataFolders) paths.push_back(folder + "/" + name);
  std::string tried;
  for (const std::string& path : paths) {
    if (FILE* file = name.empty() ? nullptr : std::fopen(path.c_str(), "r")) return madeReadable(file);
    tried += (tried.empty() ? "" : " or ") + path;
  }
  throw Failure{"$readmem cannot open \"" + name + "\", as " + tried};
}

uint64_t bifocal_random() { return BifocalInstance::current().random(); }
FILE* bifocal_open_data(const char* name) { return BifocalInstance::current().openData(name); }
FILE* bifocal_open(const char* name, const char* mode) { return BifocalInstance::current().context.open(name, mode); }
void bifocal_impure() { BifocalInstance::current().isImpure = true; }

void bifocal_fill(void* variable, size_t bytes, int bits, bool isRandom, const char* scope, uint64_t key) {
  uint64_t state = BifocalInstance::current().seed;
  for (const char* next = scope; *next; next++) state = nextBits(state) ^ *next;
  state = nextBits(state) ^ key;
  state = nextBits(state);
  // Verilator's code counts on the bits above a variable's width being zero.
  for (uint8_t* byte = static_cast<uint8_t*>(variable); bytes > 0; bytes--, bits -= 8) {
    *byte++ = (isRandom ? nextBits(state) : 0xff) & ((1 << std::clamp(bits, 0, 8)) - 1);
  }
}

int bifocal_vprintf(const char* format, va_list arguments) {
  va_list again;
  va_copy(again, arguments);
  const int length = std::max(0, std::vsnprintf(nullptr, 0, format, arguments));
  std::string text(length, '\0');
  std::vsnprintf(text.data(), length + 1, format, again);
  va_end(again);
  BifocalInstance::current().print(text);
  return length;
}

int bifocal_printf(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const int length = bifocal_vprintf(format, arguments);
  va_end(arguments);
  return length;
}

// The design's scopes are under "TOP", and its packages are not. Harnesses differ in which they expect, so all are tried.
svScope svGetScopeFromName(const char* given) {
  std::string name = given;
  for (const std::string prefix : {"TOP.", "bifocal_shim."}) {
    if (name.compare(0, prefix.size(), prefix) == 0) name.erase(0, prefix.size());
  }
  const VerilatedContext& context = *Verilated::threadContextp();
  const VerilatedScope* scope = context.scopeFind(("TOP." + name).c_str());
  return const_cast<VerilatedScope*>(scope ? scope : context.scopeFind(name.c_str()));
}

// Verilator's own keeps the arguments of the first instance that asks. A user's own comes before this one.
__attribute__((weak)) PLI_INT32 vpi_get_vlog_info(p_vpi_vlog_info info) {
  BifocalInstance& instance = BifocalInstance::current();
  instance.argumentPointers.clear();
  for (std::string& argument : instance.arguments) instance.argumentPointers.push_back(argument.data());
  instance.argumentPointers.push_back(nullptr);
  info->argc = instance.arguments.size();
  info->argv = instance.argumentPointers.data();
  info->product = const_cast<char*>(Verilated::productName());
  info->version = const_cast<char*>(Verilated::productVersion());
  return 1;
}

void vl_finish(const char*, int, const char*) { BifocalInstance::current().finish(); }

void vl_stop(const char* file, int line, const char*) {
  if (BifocalInstance::current().ignoresStops) return;
  throw Failure{placeOf(file, line) + "the design stopped ($stop, $error, $fatal or a failed assertion)"};
}

void vl_fatal(const char* file, int line, const char*, const char* message) {
  throw Failure{placeOf(file, line) + message};
}

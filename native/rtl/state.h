// A model's saved state is a list of sections, one for each variable, with a key made from its name. A build for
// waveforms keeps wires that others optimise away, and the keys let either kind of build take the other's state.
#pragma once

#include <cstring>
#include <string>
#include <unordered_map>

#include "model.h"

namespace bifocal {

// Thrown through the model's code, where Verilator would end the process.
struct Failure {
  std::string text;
};

struct Section {
  uint64_t key, size;
};

class StateWriter final : public VerilatedSerialize {
 public:
  explicit StateWriter(std::string& bytes) : bytes{bytes} { bytes.clear(); }

  void begin(uint64_t key) {
    end();
    const Section section{scope ^ key, 0};
    bytes.append(reinterpret_cast<const char*>(&section), sizeof section);
    start = bytes.size();
  }

  void end() {
    flush();
    const uint64_t size = bytes.size() - start;
    if (start) std::memcpy(&bytes[start - sizeof size], &size, sizeof size);
  }

  uint64_t scope = 0;

 private:
  void flush() override {
    bytes.append(reinterpret_cast<const char*>(m_bufp), m_cp - m_bufp);
    m_cp = m_bufp;
  }

  std::string& bytes;
  size_t start = 0;
};

class StateReader final : public VerilatedDeserialize {
 public:
  explicit StateReader(BifocalSpan saved) : bytes(saved.size + 2 * bufferInsertSize()) {
    // The base class wants to see well past what it reads.
    std::memcpy(bytes.data(), saved.data, saved.size);
    m_endp = bytes.data() + bytes.size();
    for (size_t place = 0; place < saved.size;) {
      Section section;
      std::memcpy(&section, &bytes[place], sizeof section);
      place += sizeof section;
      if (place > saved.size || section.size > saved.size - place) fill();
      sections[section.key] = {&bytes[place], section.size};
      place += section.size;
    }
  }

  // Moves to a section, and gives its size; 0 if there is none.
  size_t find(uint64_t key) {
    const auto found = sections.find(scope ^ key);
    if (found == sections.end()) return 0;
    m_cp = static_cast<uint8_t*>(found->second.data);
    return found->second.size;
  }

  uint64_t scope = 0;

 private:
  void fill() override { throw Failure{"the saved state is cut short"}; }

  std::vector<uint8_t> bytes;
  std::unordered_map<uint64_t, BifocalSpan> sections;
};

}  // namespace bifocal

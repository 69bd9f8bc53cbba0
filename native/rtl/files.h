// The files that one instance opens with $fopen and $writemem. bridge/engine/files.ts looks after their contents.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "state.h"

namespace bifocal {

// Verilator keeps its table of descriptors in protected members, and does not save it.
class FileContext : public VerilatedContext {
 public:
  // Where a file with a relative name is written. Without one, that is the working folder.
  std::string folder;
  // Where such a file is read from, if it is neither the instance's own nor in the working folder.
  std::vector<std::string> dataFolders;
  // While a restore runs the initial blocks again, they must not touch the files.
  bool isMuted = false;

  FILE* open(const std::string& name, const std::string& mode);
  // The path of a file that the instance has written under this name, or nothing.
  std::string ownPathOf(const std::string& name) const;
  // Flushes, and gives the files that a checkpoint depends on: for each a letter, its path and a zero byte. The letter is
  // "o" for one of the instance's own, and "r" or "w" for another that is open.
  std::string listFiles();
  void closeFiles();
  bool hasFiles() const { return !opened.empty() || !written.empty() || !m_fdFree.empty(); }
  void saveFiles(StateWriter& out);
  void restoreFiles(StateReader& in);

 private:
  struct Opened {
    std::string name, mode, path;
  };

  std::string pathToRead(const std::string& name) const;
  bool isOwn(const std::string& name) const { return !folder.empty() && !name.empty() && name[0] != '/'; }

  // Paths below `folder`. What an earlier run left there does not count.
  std::set<std::string> written;
  // An entry outlives its file, until another has the same address.
  std::map<FILE*, Opened> opened;
};

}  // namespace bifocal

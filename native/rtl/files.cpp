#include "files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

using namespace bifocal;

namespace {

// A relative name without the steps that would lead out of the folder where it starts.
std::string confined(const std::string& name) {
  std::string path;
  for (size_t start = 0, end; start <= name.size(); start = end + 1) {
    end = std::min(name.find('/', start), name.size());
    const std::string step = name.substr(start, end - start);
    if (!step.empty() && step != ".") path += (path.empty() ? "" : "/") + (step == ".." ? "__" : step);
  }
  return path;
}

void makeFoldersFor(const std::string& path) {
  for (size_t end = 0; (end = path.find('/', end + 1)) != std::string::npos;) mkdir(path.substr(0, end).c_str(), 0777);
}

bool copyFile(const std::string& from, const std::string& to) {
  FILE* source = std::fopen(from.c_str(), "r");
  FILE* copy = source ? std::fopen(to.c_str(), "w") : nullptr;
  char bytes[BUFSIZ];
  for (size_t count; copy && (count = std::fread(bytes, 1, sizeof bytes, source));) std::fwrite(bytes, 1, count, copy);
  if (source) std::fclose(source);
  return copy && std::fclose(copy) == 0;
}

bool isWriting(const std::string& mode) { return mode[0] != 'r' || mode.find('+') != std::string::npos; }

void saveList(StateWriter& out, const std::vector<IData>& list) {
  out << static_cast<uint64_t>(list.size());
  for (const IData each : list) out << each;
}

uint64_t numberIn(StateReader& in) {
  uint64_t number;
  in >> number;
  return number;
}

void restoreList(StateReader& in, std::vector<IData>& list) {
  list.resize(numberIn(in));
  for (IData& each : list) in >> each;
}

}  // namespace

std::string FileContext::ownPathOf(const std::string& name) const {
  return isOwn(name) && written.count(confined(name)) ? folder + "/" + confined(name) : "";
}

std::string FileContext::pathToRead(const std::string& name) const {
  if (const std::string own = ownPathOf(name); !own.empty()) return own;
  if (name.empty() || name[0] == '/' || access(name.c_str(), F_OK) == 0) return name;
  for (const std::string& each : dataFolders) {
    if (access((each + "/" + name).c_str(), F_OK) == 0) return each + "/" + name;
  }
  return name;
}

FILE* FileContext::open(const std::string& name, const std::string& mode) {
  if (isMuted) return std::fopen("/dev/null", mode.c_str());
  std::string path = mode[0] == 'r' ? pathToRead(name) : name;
  if (isWriting(mode) && isOwn(name)) {
    const std::string own = folder + "/" + confined(name);
    if (ownPathOf(name).empty()) {
      makeFoldersFor(own);
      unlink(own.c_str());
      // An input that is changed in place is changed in a copy.
      if (mode[0] == 'r' && !copyFile(path, own)) return nullptr;
    }
    path = own;
  }
  FILE* file = std::fopen(path.c_str(), mode.c_str());
  if (!file) return nullptr;
  if (isWriting(mode) && isOwn(name)) written.insert(confined(name));
  opened[file] = {name, mode, path};
  return file;
}

std::string FileContext::listFiles() {
  std::string list;
  for (const std::string& name : written) list += "o" + folder + "/" + name + '\0';
  for (FILE* file : m_fdps) {
    if (!file || !opened.count(file)) continue;
    const auto& [name, mode, path] = opened[file];
    if (isWriting(mode) && std::fflush(file)) throw Failure{"cannot write " + path + ": " + std::strerror(errno)};
    // Others may add to a file that is only appended to.
    if (path != ownPathOf(name) && mode[0] != 'a') list += (isWriting(mode) ? "w" : "r") + path + '\0';
  }
  return list;
}

void FileContext::closeFiles() {
  for (FILE*& file : m_fdps) {
    if (file) std::fclose(file);
    file = nullptr;
  }
}

void FileContext::saveFiles(StateWriter& out) {
  out << static_cast<uint64_t>(written.size());
  for (const std::string& name : written) out << name;
  saveList(out, m_fdFree);
  saveList(out, m_fdFreeMct);
  out << static_cast<uint64_t>(m_fdps.size());
  for (FILE* file : m_fdps) {
    out << (file != nullptr);
    if (!file) continue;
    const auto& [name, mode, path] = opened[file];
    const off_t position = ftello(file);
    if (position < 0 && mode[0] == 'r') throw Failure{"it reads " + path + ", whose position cannot be saved"};
    out << name << mode << (path == ownPathOf(name)) << static_cast<uint64_t>(std::max<off_t>(position, 0));
    out << (std::feof(file) != 0);
  }
}

void FileContext::restoreFiles(StateReader& in) {
  std::string name, mode;
  for (uint64_t count = numberIn(in); count > 0; count--) {
    in >> name;
    written.insert(name);
  }
  restoreList(in, m_fdFree);
  restoreList(in, m_fdFreeMct);
  m_fdps.assign(numberIn(in), nullptr);
  for (FILE*& file : m_fdps) {
    bool isOpen, wasOwn, hasEnded;
    uint64_t position;
    in >> isOpen;
    if (!isOpen) continue;
    in >> name >> mode >> wasOwn >> position >> hasEnded;
    const std::string path = wasOwn ? (folder.empty() ? "." : folder) + "/" + confined(name) : isWriting(mode) ? name : pathToRead(name);
    // Unlike fopen, this leaves the contents as they are.
    const int access = mode.find('+') != std::string::npos ? O_RDWR : mode[0] == 'r' ? O_RDONLY : O_WRONLY;
    const int descriptor = ::open(path.c_str(), access | (mode[0] == 'r' ? 0 : O_CREAT) | (mode[0] == 'a' ? O_APPEND : 0), 0666);
    file = descriptor < 0 ? nullptr : fdopen(descriptor, mode.c_str());
    if (!file) throw Failure{"cannot open " + path + " again: " + std::strerror(errno)};
    opened[file] = {name, mode, path};
    // A log whose earlier part is lost goes on from where it now ends.
    if (fseeko(file, 0, SEEK_END) == 0 && (static_cast<uint64_t>(ftello(file)) > position || access != O_WRONLY)) {
      fseeko(file, position, SEEK_SET);
    }
    if (hasEnded) std::fgetc(file);
  }
}

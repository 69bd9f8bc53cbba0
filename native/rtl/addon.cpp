// The one addon behind every design. Any number of threads may load it.
#include <dlfcn.h>
#include <napi.h>

#include <cstring>
#include <memory>

#include "abi.h"
#include "rescue.h"

namespace {

struct Instance {
  const BifocalDesign* design;
  BifocalInstance* handle;
  rescue::Thread& thread = rescue::thisThread();
  // A model that was left in the midst of a call is not taken apart.
  bool isWrecked = false;

  template <typename Action>
  void call(Action action) {
    if (rescue::attempt(thread, action)) return;
    isWrecked = true;
    design->fail(handle, rescue::account(thread).c_str());
  }

  ~Instance() {
    if (!isWrecked) design->destroy(handle);
  }
};

// Every function and buffer given to JavaScript holds one, so that none of them outlives the model.
using Owner = std::shared_ptr<Instance>;

napi_value run(napi_env env, napi_callback_info info) {
  void* data;
  napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data);
  Instance* instance = static_cast<Instance*>(data);
  instance->call([instance] { instance->design->run(instance->handle); });
  return nullptr;
}

const BifocalDesign* load(Napi::Env env, const std::string& path) {
  const bool isNew = !dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NOLOAD);
  // Never closed: a Verilated library leaves destructors for thread exit behind.
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  void* entry = library ? dlsym(library, "bifocal_design") : nullptr;
  if (!entry) throw Napi::Error::New(env, dlerror());
  if (isNew) rescue::catchExit();
  return reinterpret_cast<BifocalEntry*>(entry)();
}

// create(path, clocks, seedLow, seedHigh, secondsPerTick): { run(), region(which), command(which, bytes) }
Napi::Value create(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const BifocalDesign* design = load(env, info[0].As<Napi::String>());
  const auto number = [&](size_t index) { return info[index].As<Napi::Number>(); };
  BifocalInstance* handle = design->create(number(1), number(2), number(3), number(4));
  if (!handle) throw Napi::Error::New(env, "there is not enough memory for the model");
  const Owner owner{new Instance{design, handle}};

  // A bare Node-API function: the wrappers' argument handling would cost as much as a small design's cycle.
  napi_value bare;
  NAPI_THROW_IF_FAILED(env, napi_create_function(env, "run", NAPI_AUTO_LENGTH, run, owner.get(), &bare), {});
  Napi::Function runner{env, bare};
  // Told of the model's memory, the collector frees finished instances before they pile up.
  Napi::MemoryManagement::AdjustExternalMemory(env, design->bytes);
  const auto forget = [](Napi::Env env, Owner* held) {
    int64_t left;
    napi_adjust_external_memory(env, -static_cast<int64_t>((*held)->design->bytes), &left);
    delete held;
  };
  runner.AddFinalizer(forget, new Owner{owner});

  const auto region = [owner](const Napi::CallbackInfo& call) -> Napi::Value {
    const BifocalSpan span = owner->design->region(owner->handle, call[0].As<Napi::Number>());
    const auto release = [](Napi::Env, void*, Owner* held) { delete held; };
    return Napi::ArrayBuffer::New(call.Env(), span.data, span.size, release, new Owner{owner});
  };
  const auto command = [owner](const Napi::CallbackInfo& call) -> Napi::Value {
    Napi::Uint8Array argument = call[1].As<Napi::Uint8Array>();
    const uint32_t which = call[0].As<Napi::Number>();
    const BifocalSpan given{argument.Data(), argument.ByteLength()};
    BifocalSpan answer{};
    owner->call([&] { answer = owner->design->command(owner->handle, which, given); });
    Napi::Uint8Array copy = Napi::Uint8Array::New(call.Env(), answer.size);
    if (answer.size) std::memcpy(copy.Data(), answer.data, answer.size);
    return copy;
  };

  Napi::Object result = Napi::Object::New(env);
  result["run"] = runner;
  result["region"] = Napi::Function::New(env, region);
  result["command"] = Napi::Function::New(env, command);
  return result;
}

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  exports["create"] = Napi::Function::New(env, create);
  return exports;
}

}  // namespace

NODE_API_MODULE(bifocal_rtl, initialise)

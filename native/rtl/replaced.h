// Included first in Verilator's runtime, to take the place of some of what it calls and defines.
#pragma once

#include <fstream>
#include <iostream>
#include <string>

#include "hooks.h"

namespace std {
using ::bifocal_open;
}
#define fopen bifocal_open

// hooks.cpp has one that knows the other names of a scope.
#define svGetScopeFromName verilator_scope_from_name

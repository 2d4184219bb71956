#include "audit/judge/judge.hpp"

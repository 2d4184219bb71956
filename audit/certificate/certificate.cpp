#include "audit/certificate/certificate.hpp"

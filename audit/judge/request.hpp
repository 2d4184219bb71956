#pragma once

namespace flowtab::audit {

struct JudgeRequest {};

}  // namespace flowtab::audit

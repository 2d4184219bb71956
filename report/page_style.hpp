#pragma once

#include <string_view>

namespace flowtab::report {

constexpr std::string_view page_style = R"(
:root { color-scheme: light dark; --page: #fff; --ink: #1c2530; --soft: #566270; --panel: #f2f6fa;
  --rule: #e0e6ec; --main: #1f6fb2; --bad: #c4501a; --second: #e0ac2b; --calm: #aab6c2; --shade: #f7dfb5; }
@media (prefers-color-scheme: dark) { :root { --page: #14191f; --ink: #e2e8ee; --soft: #9aa7b5;
  --panel: #1d252e; --rule: #2c3743; --main: #5aa9ec; --bad: #f58a55; --calm: #566473; --shade: #54391f; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page);
  max-width: 1240px; margin: 0 auto; padding: 14px min(28px, 3vw) 40px; }
nav { display: flex; flex-wrap: wrap; gap: 6px 16px; align-items: center; margin-bottom: 12px; }
h1 { font-size: 16px; font-weight: 500; color: var(--soft); overflow-wrap: anywhere; flex: 1 1 260px; margin: 0; }
h2, figcaption { font-size: 16px; font-weight: 600; margin: 0; }
input { font: inherit; color: inherit; background: var(--panel); border: 1px solid var(--rule);
  border-radius: 6px; padding: 4px 10px; flex: 0 1 240px; }
header { border-left: 5px solid var(--main); background: var(--panel); padding: 10px 20px; }
header h2 { font-size: 21px; margin: 4px 0 8px; }
p { margin: 6px 0; overflow-wrap: anywhere; }
code { background: var(--ink); color: var(--page); padding: 3px 8px; border-radius: 4px; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; margin: 0; }
dl div { background: var(--panel); border-radius: 8px; padding: 8px 14px; }
dt { color: var(--soft); font-size: 13px; } dd { margin: 0; font-size: 19px; font-weight: 600; }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(480px, 100%), 1fr)); gap: 0 32px; }
section, figure { margin: 22px 0 0; min-width: 0; }
section p { color: var(--soft); font-size: 13px; margin: 0 0 4px; }
.rows { overflow: auto; } .grid .rows, .short .rows { max-height: 322px; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; }
.grid table, .short table { width: 100%; }
th, td { padding: 3px 9px; border-bottom: 1px solid var(--rule); text-align: left; white-space: nowrap; }
th { position: sticky; top: 0; background: var(--page); color: var(--soft); font-weight: 500; }
th[tabindex] { cursor: pointer; }
th[aria-sort=ascending]::after { content: " \25b4"; } th[aria-sort=descending]::after { content: " \25be"; }
.r, .b { text-align: right; } .flag { color: var(--bad); font-weight: 600; }
meter { width: 56px; height: 12px; margin-left: 8px; }
@media (max-width: 520px) { meter { display: none; } th, td { padding: 3px 6px; } }
meter::-webkit-meter-bar { background: var(--rule); border: 0; }
meter::-webkit-meter-optimum-value { background: var(--main); } meter::-moz-meter-bar { background: var(--main); }
svg text { font-size: 11px; fill: var(--soft); }
polyline { fill: none !important; stroke-width: 2; }
rect, circle { stroke: none !important; } circle { opacity: .5; }
rect { shape-rendering: crispEdges; }
.main { fill: var(--main); stroke: var(--main); } .bad { fill: var(--bad); stroke: var(--bad); }
.second { fill: var(--second); } .calm { fill: var(--calm); } .shade { fill: var(--shade); }
.ink { fill: var(--ink); stroke: var(--ink); stroke-dasharray: 4 3; }
polyline.grid { stroke: var(--rule); stroke-width: 1; }
)";

}  // namespace flowtab::report

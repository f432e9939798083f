"""The page's style sheet."""

STYLE = """
:root { color-scheme: light; --ink: #1d2433; --soft: #667085; --rule: #e2e6ec; --blue: #2563c9 }
.good { --tone: #15774d; --wash: #e6f5ed }
.unsure { --tone: #9a5b00; --wash: #fdf2dc }
.bad { --tone: #b92d26; --wash: #fdeae8 }
* { box-sizing: border-box }
body { margin: 0; background: #f3f5f8; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif }
main { max-width: 1040px; margin: auto; padding: 20px }
header, section { background: #fff; border: 1px solid var(--rule); border-radius: 10px; padding: 18px 24px;
  margin-bottom: 14px }
header { border-top: 5px solid var(--tone) }
.top { display: flex; flex-wrap: wrap; gap: 0 16px; align-items: baseline; justify-content: space-between }
.top span, .note, .remark, figcaption, dt, .key, .step span, th { color: var(--soft) }
h1 { margin: 0; font-size: 32px; line-height: 1.2; color: var(--tone) }
h2 { margin: 0 0 12px; font-size: 13px; letter-spacing: .07em; text-transform: uppercase; color: var(--soft) }
h3 { margin: 0 0 4px; font-size: 15px }
p { margin: 4px 0 }
.lead { font-size: 17px }
.message { margin-top: 10px; padding: 8px 12px; border-left: 3px solid var(--tone); background: #f6f7f9 }
.note, .remark, figcaption { font-size: 13px }
.note { margin-top: 10px }
code { font: 12.5px/1.4 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace }
dl, dd, figure { margin: 0 }
.tiles { display: flex; flex-wrap: wrap; gap: 8px 30px }
header .tiles { margin-top: 14px; padding-top: 12px; border-top: 1px solid var(--rule) }
.tiles dt { font-size: 13px }
.tiles dd { font-size: 19px; font-weight: 600; font-variant-numeric: tabular-nums }
.cards .tiles { align-content: start }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 310px), 1fr)); gap: 20px 32px }
figure { min-width: 0; max-width: 480px; break-inside: avoid }
img { display: block; width: 100%; height: auto }
.badge { display: inline-block; padding: 1px 9px; border-radius: 10px; font-size: 12.5px; font-weight: 600;
  color: var(--tone); background: var(--wash); white-space: nowrap; text-align: center }

.model { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 6px 22px; align-items: baseline }
.key { text-align: right }
.lines { overflow: auto hidden; padding: 2px 0 }
.lines.inline { display: flex; flex-wrap: wrap; gap: 0 36px; align-items: baseline }
.line { padding: 3px 0 }
.line .remark { margin-left: 14px }
math { font: 18px "STIX Two Math", "Latin Modern Math", "Cambria Math", "DejaVu Math TeX Gyre", math;
  margin: 3px 0 }
.inline math { font-size: 16px }
.unknown { color: var(--blue) }

.flow { display: flex; gap: 36px; margin: 0; padding: 0; list-style: none }
.flow li { position: relative; flex: 1 1 0; min-width: 0; display: flex; flex-direction: column; gap: 8px }
.flow li + li::before { content: "→"; position: absolute; left: -36px; top: calc(50% - 15px); width: 36px;
  text-align: center; font-size: 20px; color: var(--soft) }
.step { flex: 1; display: flex; flex-direction: column; gap: 3px; justify-content: center; padding: 10px 14px;
  border: 1px solid #b4c9ee; border-radius: 8px; background: #f3f7fe }
.step strong { color: var(--blue) }
.step span { font-size: 13px }
.step.many { box-shadow: 3px -3px 0 -1px #fff, 3px -3px 0 #b4c9ee, 6px -6px 0 -1px #fff, 6px -6px 0 #b4c9ee }
.step.dual { border-color: #d0d5dd; background: #f8f9fb }
.step.dual strong { color: var(--ink) }
.again { position: relative; height: 22px; margin: 4px 9% 12px; border: 1.5px solid #98a2b3; border-top: 0;
  border-radius: 0 0 10px 10px; text-align: center }
.again::before { content: ""; position: absolute; left: -6px; top: -3px; border: 5px solid transparent;
  border-top: 0; border-bottom: 8px solid #98a2b3 }
.again span { position: relative; top: 9px; padding: 0 10px; background: #fff; font-size: 13px; color: var(--soft) }

.assumptions { margin: 10px 0; padding: 0; list-style: none }
.assumptions li, .facts { display: grid; grid-template-columns: 86px minmax(0, 1fr); gap: 6px 14px;
  align-items: baseline }
.assumptions li { padding: 6px 0; border-top: 1px solid var(--rule) }
.facts { padding-top: 12px; border-top: 1px solid var(--rule) }
.remedy { font-style: italic }
details { margin-top: 12px }
details h3 { margin-top: 16px }
summary { cursor: pointer; color: var(--blue) }
.scroll { overflow-x: auto }
.phases li { margin-bottom: 10px }
.updates { overflow-x: auto; font-size: 13px; line-height: 1.6 }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: 5px 10px; border-bottom: 1px solid var(--rule); text-align: right }
th { font-size: 13px; font-weight: 400 }
th:first-child, td:first-child { padding-left: 0; text-align: left }

@media (max-width: 720px) {
  main { padding: 8px }
  header, section { padding: 14px; margin-bottom: 8px }
  .tiles { gap: 8px 24px }
  .model { grid-template-columns: minmax(0, 1fr); gap: 0 }
  .key { text-align: left; font-size: 13px }
  math { font-size: 16px }
  table { font-size: 13px }
  th, td { padding: 5px 4px }
  .flow { flex-direction: column; gap: 30px }
  .flow li { flex: none }
  .flow li + li::before { content: "↓"; left: calc(50% - 18px); top: -30px }
  .again { height: auto; margin: 6px 0 0; border: 0 }
  .again::before { display: none }
  .again span { top: 0 }
}
@media print { body { background: none } }
"""

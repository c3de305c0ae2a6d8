/** One completion script for each shell, covering every command. */
import { joinLines } from "../../base/text/printable.ts";
import { dashed, namesOf, type Option, type OptionTable } from "./table.ts";

export interface Completable {
  name: string;
  isSubcommand?: true;
  summary: string;
  table: OptionTable;
  takesHosts: boolean;
}

/** `box` runs the `commands` by its first argument. */
type Generator = (box: Completable, commands: readonly Completable[]) => string[];

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** `-?`, `-!`, `->` and `-<` would need quoting, and have long names. */
function typeable(name: string, option: Option): string[] {
  return [
    ...namesOf(name, option).filter((each) => /^\w/.test(each)),
    ...option.default === true ? [`no-${name}`] : [],
  ];
}

function typedNames(box: Completable, commands: readonly Completable[]): string {
  return [box, ...commands].filter(({ isSubcommand }) => !isSubcommand).map(({ name }) => name).join(" ");
}

const needsValue = ({ value, implied }: Option): boolean => value !== undefined && implied === undefined;

function bashCase(
  { name, table, takesHosts }: Completable,
  operands: string = takesHosts ? "-A hostname" : "",
): string[] {
  const entries = Object.entries(table);
  const values = entries.filter(([, option]) => needsValue(option)).map(([long, option]) => {
    const kind = option.value!.completes;
    const how = typeof kind === "object"
      ? `-W ${quoted(kind.join(" "))}`
      : { file: "-f", folder: "-d", host: "-A hostname", none: "" }[kind ?? "none"];
    return `        ${typeable(long, option).map(dashed).join("|")}) how=(${how}) ;;`;
  });
  const flags = entries.flatMap(([long, option]) => typeable(long, option).map(dashed)).join(" ");
  return [
    `    ${name})`,
    '      case "$previous" in',
    ...values,
    `        *) if [[ $word == -* ]]; then how=(-W ${quoted(flags)}); else how=(${operands}); fi ;;`,
    "      esac ;;",
  ];
}

const bash: Generator = (box, commands) => [
  "_ntpbox() {",
  "  local name=${COMP_WORDS[0]##*/} word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD-1]} how=()",
  `  [[ $name == ${box.name} && $COMP_CWORD -gt 1 && \${COMP_WORDS[1]} != -* ]] && name=\${COMP_WORDS[1]}`,
  "  # bash makes a word of the = in --name=value.",
  "  [[ $word == = ]] && word=",
  "  [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD-2]}",
  '  case "$name" in',
  ...bashCase(box, `-W ${quoted(commands.map(({ name }) => name).join(" "))}`),
  ...commands.flatMap((command) => bashCase(command)),
  "  esac",
  "  [[ ${how[0]-} == -[fd] ]] && compopt -o filenames 2>/dev/null",
  "  COMPREPLY=()",
  '  (( ${#how[@]} )) && while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen "${how[@]}" -- "$word")',
  "  return 0",
  "}",
  `complete -F _ntpbox ${typedNames(box, commands)}`,
];

/** How zsh is told where an option's value may stand. */
function zshJoiner(spelling: string, option: Option): string {
  if (!option.value) return "";
  if (spelling.length === 1) return needsValue(option) ? "+" : "-";
  return needsValue(option) ? "=" : "=-";
}

function zshCase(
  { name, table, takesHosts }: Completable,
  operands: string[] = takesHosts ? ["*:host:_hosts"] : [],
): string[] {
  const specs = Object.entries(table).flatMap(([long, option]) => {
    const { value, repeat, help } = option;
    const kind = value?.completes;
    const action = typeof kind === "object"
      ? `(${kind.join(" ")})`
      : { file: "_files", folder: "_files -/", host: "_hosts", none: " " }[kind ?? "none"];
    const argument = value ? `${needsValue(option) ? ":" : "::"}${value.label.replaceAll(":", "\\:")}:${action}` : "";
    return typeable(long, option).map((each) => {
      return `${repeat ? "*" : ""}${dashed(each)}${zshJoiner(each, option)}[${
        help.replace(/[[\]\\]/g, "\\$&")
      }]${argument}`;
    });
  });
  return [
    `    ${name}) _arguments -s \\`,
    ...[...specs, ...operands].map((spec) => `      ${quoted(spec)} \\`),
    "      ;;",
  ];
}

const zsh: Generator = (box, commands) => {
  const names = commands.map(({ name }) => name).join(" ");
  return [
    `#compdef ${typedNames(box, commands)}`,
    "_ntpbox() {",
    "  local name=$service",
    `  if [[ $name == ${box.name} && $CURRENT -gt 2 && $words[2] != -* ]]; then`,
    "    name=$words[2]; shift words; (( CURRENT-- ))",
    "  fi",
    "  case $name in",
    ...zshCase(box, [`1:command:(${names})`]),
    ...commands.flatMap((command) => zshCase(command)),
    "  esac",
    "}",
    "# This file may be autoloaded or sourced.",
    `if [[ $funcstack[1] == _ntpbox ]]; then _ntpbox "$@"; else compdef _ntpbox ${typedNames(box, commands)}; fi`,
  ];
};

function fishLines(start: string, { table, takesHosts }: Completable): string[] {
  const options = Object.entries(table).map(([long, option]) => {
    const names = typeable(long, option).map((each) => `${each.length === 1 ? "-s" : "-l"} ${each}`);
    const kind = option.value?.completes;
    const values = typeof kind === "object" ? `-xa ${quoted(kind.join(" "))}` : {
      file: "-rF",
      folder: "-xa '(__fish_complete_directories)'",
      host: "-xa '(__fish_print_hostnames)'",
      none: "-x",
    }[kind ?? "none"];
    return [start, ...names, ...needsValue(option) ? [values] : [], "-d", quoted(option.help)].join(" ");
  });
  return [`${start} -f${takesHosts ? " -a '(__fish_print_hostnames)'" : ""}`, ...options];
}

const NO_COMMAND_YET = quoted("test (count (commandline -opc)) -eq 1");

const fish: Generator = (box, commands) => [
  ...fishLines(`complete -c ${box.name} -n ${NO_COMMAND_YET}`, box),
  ...commands.flatMap((command) => [
    `complete -c ${box.name} -n ${NO_COMMAND_YET} -a ${command.name} -d ${quoted(command.summary)}`,
    ...fishLines(`complete -c ${box.name} -n 'contains -- ${command.name} (commandline -opc)[2]'`, command),
    ...command.isSubcommand ? [] : fishLines(`complete -c ${command.name}`, command),
  ]),
];

export const SHELLS = ["bash", "zsh", "fish"] as const;
export type Shell = typeof SHELLS[number];

export function completionScript(shell: Shell, box: Completable, commands: readonly Completable[]): string {
  return joinLines({ bash, zsh, fish }[shell](box, commands));
}

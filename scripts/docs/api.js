// Prints docs/api.md from the compiled declarations: each export, each type that it mentions, and each flag.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { createProgram } from '../../dist/src/cli/program.js';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const pathOf = (from, target) =>
  target === '#lib' ? 'dist/lib/internal.d.ts' : posix.join(posix.dirname(from), target.replace(/\.js$/, '.d.ts'));

/** The top-level statements of a file, each with the comment before it, unless that is about the whole file. */
function statementsOf(file) {
  const source = readFileSync(file.replace(/^dist\/(.*)\.d\.ts$/, '$1.ts'), 'utf8');
  const heading = source.match(/^\/\*\*(?:(?!\*\/).)*\*\/\n(?=\n|import)/s)?.[0];
  const pattern = /^(\/\*\*(?:(?!\*\/).)*\*\/\n)?((?:export|declare|interface|type|import) .*?\n)(?=[a-z/]|$(?!\n))/gms;
  return [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, comment = '', code]) => ({
    comment: comment === heading ? '' : comment,
    code,
  }));
}

/** Where a name that this file declares, imports or passes on is declared. */
function find(file, name) {
  const statements = statementsOf(file);
  const own = statements.filter(
    ({ code }) => code.match(/^(?:export )?(?:declare )?(?:const|function|class|interface|type) (\w+)/)?.[1] === name,
  );
  if (own.length > 0) return { file, name, statements: own };
  for (const { code } of statements) {
    const [, names, target] = code.match(/^(?:import|export) (?:type )?(\*|\{.*\}) from '([.#].*)';/s) ?? [];
    const found = names && (names === '*' || names.split(/\W+/).includes(name)) && find(pathOf(file, target), name);
    if (found) return found;
  }
  return undefined;
}

/** Splits at the separators that are outside all brackets. */
function splitOutside(text, separator) {
  const parts = [''];
  let depth = 0;
  for (const token of text.match(/\/\*\*.*?\*\/|=>|"[^"]*"|./gs) ?? []) {
    depth += Number('<{[('.includes(token)) - Number('>}])'.includes(token));
    if (depth === 0 && token === separator) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

const SIMPLE = { Number: 'number', Int: 'number', String: 'string', Boolean: 'boolean', Unknown: 'unknown' };

/** What a schema accepts, as a plain type. */
function accepted(schema, indent) {
  const [, kind, inside = ''] = schema.match(/^z\.Zod(\w+)(?:<(.*)>)?$/s) ?? [];
  const [first = '', second] = splitOutside(inside, ',');
  const members = (separator) => splitOutside(first.replace(/^(readonly )?[[{]|[\]}]$/g, ''), separator);
  if (kind === 'Object') {
    const fields = members(';').map((member) => {
      const [, comment, key, type] = member.match(/^(\/\*\*.*?\*\/)?\s*(\w+): (.*)$/s);
      const line = `${key}${/^z\.Zod(Optional|Default)/.test(type) ? '?' : ''}: ${accepted(type, `${indent}    `)};`;
      return [comment, line]
        .filter(Boolean)
        .map((text) => `${indent}    ${text}\n`)
        .join('');
    });
    return `{\n${fields.join('')}${indent}}`;
  }
  if (kind === 'Enum')
    return members(';')
      .map((member) => member.split(': ')[1])
      .join(' | ');
  if (kind === 'Union' || kind === 'DiscriminatedUnion')
    return members(',')
      .map((member) => accepted(member, indent))
      .join(' | ');
  if (kind === 'Array') return `Array<${accepted(first, indent)}>`;
  if (kind === 'Record') return `Record<string, ${accepted(second, indent)}>`;
  if (['Optional', 'Preprocess', 'Default', 'Pipe'].includes(kind)) return accepted(first, indent);
  return SIMPLE[kind] ?? (first || schema);
}

function render({ file, statements }, mention) {
  const text = statements.map(({ comment, code }) => comment + code.replace(/^(export )?(declare )?/, '')).join('');
  const plain = text
    .replace(/^( *\/\*\*.*\*\/\n)? *(private .*|#private;)\n/gm, '')
    .replace(/z\.(?:input|output)<(?:z\.ZodObject<typeof (\w+)>|typeof (\w+))>/g, (_, fields, name) => {
      const type = find(file, fields ?? name)
        .statements[0].code.replace(/^[^:]*: /, '')
        .replace(/;\n$/, '');
      return accepted(fields ? `z.ZodObject<${type}>` : type, '');
    })
    .replace(/import\("([^"]*)"\)\.(\w+)/g, (_, target, name) => {
      if (/^[.#]/.test(target)) mention(find(pathOf(file, target), name));
      return name;
    })
    .replace(
      / *signal\?: Pick.*\n( *onProgress\?.*\n)?/g,
      (_, progress) => `    signal?: AbortSignal;${progress ? ' onProgress?: (progress: Progress) => void;' : ''}\n`,
    );
  for (const name of new Set(plain.replace(/\/\*\*.*?\*\//gs, '').match(/\b[A-Z]\w+/g))) mention(find(file, name));
  return plain;
}

const [shown, mentioned] = [new Set(), new Map()];
const keyOf = ({ file, name }) => `${file} ${name}`;
const mention = (found) => found && mentioned.set(keyOf(found), found);
const block = (parts) => `\`\`\`ts\n${parts.join('\n')}\`\`\``;

const sections = Object.entries(manifest.exports).flatMap(([entry, { types }]) => {
  if (!types) return [];
  const file = posix.normalize(types);
  const names = statementsOf(file).flatMap(({ code }) => {
    const list = code.match(/^export (?:type )?\{(.*)\}/s)?.[1];
    return list === undefined
      ? (code.match(/^export (?:declare )?\w+ (\w+)/)?.[1] ?? [])
      : (list.replace(/\btype /g, '').match(/\w+/g) ?? []);
  });
  const parts = [...new Set(names)]
    .sort((a, b) => a.localeCompare(b, 'en'))
    .map((name) => {
      const found = find(file, name);
      if (shown.has(keyOf(found))) return `// ${name}: as above\n`;
      shown.add(keyOf(found));
      return render(found, mention);
    });
  return `## \`${posix.join(manifest.name, entry)}\`\n\n${block(parts)}`;
});

const others = [];
for (const [key, found] of mentioned) if (!shown.has(key)) others.push(render(found, mention));
const commands = (await createProgram()).commands.map((command) => {
  const operands = command.registeredArguments.map((argument) =>
    argument.required ? `<${argument.name()}>` : `[${argument.name()}]`,
  );
  return [
    `resolvent ${[command.name(), ...operands].join(' ')}`,
    ...command.options.map(({ flags, description }) => `  ${flags.padEnd(28)} ${description}`.trimEnd()),
  ].join('\n');
});

console.log(`# API reference

\`npm run docs\` writes this page from the declarations, and a test fails when the two differ, so every change to the
public API shows here.

${sections.join('\n\n')}

## Types that these mention

${block(others.sort())}

## Commands

\`\`\`text
${commands.join('\n\n')}
\`\`\``);

const WIDTH = 120;
const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;

/** Source text that `literal` writes as it is. */
export class Code {
  constructor(readonly text: string) {}
}

/** Prints a string literal, escaping quotes and invisible characters. */
export function quote(text: string): string {
  const escaped = JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\.|'/g, (match) => (match === '\\"' ? '"' : match === "'" ? "\\'" : match))
    .replace(
      /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
      (mark) => `\\u{${(mark.codePointAt(0) as number).toString(16)}}`,
    );
  return `'${escaped}'`;
}

/** Prints a line comment, replacing line breaks so that the text cannot become code. */
export function comment(text: string): string {
  return `// ${text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]+/gu, ' ')}`;
}

/** TypeScript for a JSON value, on one line if it fits after `used` characters. */
export function literal(value: unknown, indent = '', used = indent.length): string {
  if (value instanceof Code) return value.text;
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const isList = Array.isArray(value);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  const items = (inner: string, before: number): string[] =>
    entries.map(([key, item]) => {
      const head = isList ? '' : `${keyOf(key)}: `;
      return head + literal(item, inner, before + head.length + 1);
    });
  const [open, close] = isList ? '[]' : '{}';
  const space = isList || entries.length === 0 ? '' : ' ';
  const line = `${open}${space}${items('', -Infinity).join(', ')}${space}${close}`;
  if (used + line.length <= WIDTH || entries.length === 0) return line;
  const inner = `${indent}  `;
  return [
    open,
    ...items(inner, inner.length).map((item) => `${inner}${item},`),
    indent + close,
  ].join('\n');
}

/**
 * `head(first, ..., last)`, where only the last argument may take several lines. Empty options are
 * left out.
 */
export function call(head: string, parts: readonly unknown[], indent: string, after = 1): string {
  const given = [...parts];
  while (given.length > 0 && ['undefined', '{}'].includes(literal(given.at(-1)))) given.pop();
  const start = `${indent}${head}(${given
    .slice(0, -1)
    .map((part) => `${literal(part, '', -Infinity)}, `)
    .join('')}`;
  return `${start}${given.length > 0 ? literal(given.at(-1), indent, start.length + 1 + after) : ''})`;
}

function keyOf(key: string): string {
  // Written plainly, this key would set the prototype.
  if (key === '__proto__') return `[${quote(key)}]`;
  return IDENTIFIER.test(key) ? key : quote(key);
}

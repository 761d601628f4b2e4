import { type Filter, foldCase } from '../../query/filter';

const LAST_CASED = 0x1ffff;
/** The server refuses long patterns, and those that compile to more than 64 KB. */
const MAX_PATTERN_BYTES = 8000;

let unfolded: Map<string, string> | undefined;

/** A regular expression for literal text, or `undefined` when it would be too long. */
export function textPattern({ operator, text, ignoreCase }: Extract<Filter, { kind: 'text' }>): string | undefined {
  const body = ignoreCase ? [...foldCase(text)].map(anyCase).join('') : escape(text);
  if (Buffer.byteLength(body) > MAX_PATTERN_BYTES) return undefined;
  const start = operator === 'equals' || operator === 'startsWith' ? '^' : '';
  // `$` would also match before a final line break.
  const end = operator === 'equals' || operator === 'endsWith' ? '\\z' : '';
  return start + body + end;
}

function escape(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** The server's own `i` flag folds some letters differently from the other stores, so each case is spelt out. */
function anyCase(character: string): string {
  if (!unfolded) {
    unfolded = new Map();
    for (let code = 0; code <= LAST_CASED; code++) {
      const letter = String.fromCodePoint(code);
      if (letter.toLowerCase() === letter) continue;
      const folded = foldCase(letter);
      unfolded.set(folded, (unfolded.get(folded) ?? '') + letter);
    }
  }
  const others = unfolded.get(character);
  return others ? `[${character}${others}]` : escape(character);
}

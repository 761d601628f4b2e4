import { foldCase, type TextFilter, type TextOperator } from '../../query/filter';
import { chunksOf, groupBy } from '../../query/lists';

const LAST_CASED = 0x1ffff;
/** The server refuses long patterns, and those that compile to more than 64 KB. */
const MAX_PATTERN_BYTES = 8000;
/**
 * Each text of a list counts as at least this long, which keeps a pattern's groups below the
 * server's 250 levels.
 */
const MIN_TEXT_BYTES = 40;

/**
 * The pattern of each operator, given the escaped text, or `undefined` to leave the test to the
 * planner. The end is `\z`, as `$` would also match before a final line break.
 */
const PATTERNS: Readonly<Record<TextOperator, (literal: string) => string | undefined>> = {
  equals: (literal) => `^${literal}\\z`,
  contains: (literal) => literal,
  startsWith: (literal) => `^${literal}`,
  endsWith: (literal) => `${literal}\\z`,
};

let unfolded: Map<string, string> | undefined;

/** A regular expression for literal text, or `undefined` when it would be too long. */
export function textPattern({ operator, text, ignoreCase }: TextFilter): string | undefined {
  const body = ignoreCase ? [...foldCase(text)].map(anyCase).join('') : escape(text);
  if (Buffer.byteLength(body) > MAX_PATTERN_BYTES) return undefined;
  return PATTERNS[operator](body);
}

/**
 * Returns regular expressions that together match these folded texts in any case, with `undefined`
 * for a text that is too long. Common prefixes are factored out, so a pattern rejects most values
 * within a few characters.
 */
export function listPatterns(texts: Iterable<string>): (string | undefined)[] {
  const spelt = [...texts].sort().map((text) => [...text].map(anyCase));
  const bytesOf = (letters: readonly string[]): number => Buffer.byteLength(letters.join(''));
  return chunksOf(spelt, MAX_PATTERN_BYTES, (letters) =>
    Math.max(bytesOf(letters), MIN_TEXT_BYTES),
  ).map((chunk) =>
    bytesOf(chunk[0] ?? []) > MAX_PATTERN_BYTES ? undefined : `^${branches(chunk, 0)}\\z`,
  );
}

/** Returns a pattern for distinct texts from `start` onwards. They are all equal before `start`. */
function branches(texts: readonly (readonly string[])[], start: number): string {
  const [first = []] = texts;
  let end = start;
  while (end < first.length && texts.every((text) => text[end] === first[end])) end++;
  const shared = first.slice(start, end).join('');
  if (texts.length === 1) return shared;
  const groups = [...groupBy(texts, (text) => text[end]).values()];
  return `${shared}(?:${groups.map((group) => branches(group, end)).join('|')})`;
}

function escape(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/**
 * The server's own `i` flag folds some letters differently from the other stores, so each case is
 * spelt out.
 */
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

import { foldingsInto } from '../sql/case-folding';
import type { OperatorSql } from '../sql/operators';
import type { Parameters } from '../sql/parameters';

/** Where in a value the searched text has to be. */
interface Anchors {
  readonly atStart: boolean;
  readonly atEnd: boolean;
}

const ANYWHERE: Anchors = { atStart: false, atEnd: false };

/**
 * RE2 reads a text in one pass only while its automaton fits in memory, which that of a long
 * pattern may not.
 */
const LONGEST_PATTERN = 128;

/**
 * An operator that is true where a value holds literal text. Case is ignored by a pattern, which
 * reads the value in place: folding is far slower, and makes a copy each time.
 */
export function textTest(anchors: Anchors): OperatorSql<string> {
  return ({ sql, ignoreCase }, needle, parameters) => {
    const compared = (subject: string): string =>
      exactTest(subject, `${parameters.add(needle)}::VARCHAR`, anchors);
    if (!ignoreCase || foldingsInto(needle).from === '') return compared(sql);

    const letters = [...needle];
    const matches = (pattern: string): string =>
      `regexp_matches(${sql}, ${parameters.add(pattern)}::VARCHAR)`;
    if (letters.length <= LONGEST_PATTERN) return matches(patternOf(letters, anchors));

    // Only a text that holds the start of a long needle is folded.
    const isCandidate = matches(patternOf(letters.slice(0, LONGEST_PATTERN), ANYWHERE));
    const part = searchedPart(sql, letters.length + 1, anchors);
    return `CASE WHEN ${isCandidate} THEN ${compared(folded(part, needle, parameters))} ELSE false END`;
  };
}

function exactTest(sql: string, text: string, { atStart, atEnd }: Anchors): string {
  if (atStart) return atEnd ? `${sql} = ${text}` : `starts_with(${sql}, ${text})`;
  return atEnd ? `ends_with(${sql}, ${text})` : `contains(${sql}, ${text})`;
}

function searchedPart(sql: string, length: number, { atStart, atEnd }: Anchors): string {
  if (atStart) return `left(${sql}, ${length})`;
  return atEnd ? `right(${sql}, ${length})` : sql;
}

/** Returns SQL that lower-cases a text, but only in the given letters. */
export function folded(sql: string, letters: string, parameters: Parameters): string {
  const { from, to } = foldingsInto(letters);
  return from === '' ? sql : `translate(${sql}, ${parameters.add(from)}, ${parameters.add(to)})`;
}

/** Each letter's capitals are listed, as RE2's own way to ignore case differs from `foldCase`. */
function patternOf(letters: readonly string[], { atStart, atEnd }: Anchors): string {
  const classes = letters.map(
    (letter) => `[${[letter, ...foldingsInto(letter).from].map(escaped).join('')}]`,
  );
  const start = atStart ? '\\A' : '';
  const end = atEnd ? '\\z' : '';
  // The group keeps DuckDB from rewriting the pattern as a LIKE.
  return `${start}(${classes.join('')})${end}`;
}

function escaped(character: string): string {
  return `\\x{${character.codePointAt(0)?.toString(16)}}`;
}

import { foldCase } from '../../query/filter';
import { foldingsInto } from '../sql/case-folding';
import type { TextFilter } from '../sql/dialect';
import type { Parameters } from '../sql/parameters';

const TEXT_FUNCTIONS = { contains: 'contains', startsWith: 'starts_with', endsWith: 'ends_with' };

/** RE2 reads a text in one pass only while its automaton fits in memory, which that of a long pattern may not. */
const LONGEST_PATTERN = 128;

/** Case is ignored by a pattern, which reads the text in place. Folding it is far slower, and makes a copy each time. */
export function textTest({ operator, text, ignoreCase }: TextFilter, sql: string, parameters: Parameters): string {
  const needle = ignoreCase ? foldCase(text) : text;
  const compared = (subject: string): string => {
    const bound = `${parameters.add(needle)}::VARCHAR`;
    return operator === 'equals' ? `${subject} = ${bound}` : `${TEXT_FUNCTIONS[operator]}(${subject}, ${bound})`;
  };
  if (!ignoreCase || foldingsInto(needle).from === '') return compared(sql);

  const letters = [...needle];
  const matches = (pattern: string): string => `regexp_matches(${sql}, ${parameters.add(pattern)}::VARCHAR)`;
  if (letters.length <= LONGEST_PATTERN) return matches(patternOf(operator, letters));

  // Only a text that holds the start of a long needle is folded.
  const isCandidate = matches(patternOf('contains', letters.slice(0, LONGEST_PATTERN)));
  const end = operator === 'endsWith' ? 'right' : 'left';
  const part = operator === 'contains' ? sql : `${end}(${sql}, ${letters.length + 1})`;
  return `CASE WHEN ${isCandidate} THEN ${compared(folded(part, needle, parameters))} ELSE false END`;
}

/** A text with the capitals of these letters made small. */
export function folded(sql: string, letters: string, parameters: Parameters): string {
  const { from, to } = foldingsInto(letters);
  return from === '' ? sql : `translate(${sql}, ${parameters.add(from)}, ${parameters.add(to)})`;
}

/** Each letter's capitals are listed, as RE2's own way to ignore case differs from `foldCase`. */
function patternOf(operator: TextFilter['operator'], letters: readonly string[]): string {
  const classes = letters.map((letter) => `[${[letter, ...foldingsInto(letter).from].map(escaped).join('')}]`);
  const start = operator === 'equals' || operator === 'startsWith' ? '\\A' : '';
  const end = operator === 'equals' || operator === 'endsWith' ? '\\z' : '';
  // The group keeps DuckDB from rewriting the pattern as a LIKE.
  return `${start}(${classes.join('')})${end}`;
}

function escaped(character: string): string {
  return `\\x{${character.codePointAt(0)?.toString(16)}}`;
}

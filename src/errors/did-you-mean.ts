import { closest, distance } from 'fastest-levenshtein';

const LONGEST_NAME = 100;

/**
 * A sentence to append to a message about an unknown name, or nothing when no candidate is near.
 */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const names = [...candidates];
  if (names.length === 0 || name.length > LONGEST_NAME) return '';
  const nearest = closest(name, names);
  return isNear(name.toLowerCase(), nearest.toLowerCase()) ? ` Did you mean "${nearest}"?` : '';
}

/**
 * Two edits can turn a short name into a different word, so they count as near only if they swap
 * letters or add a suffix, such as "Ms".
 */
function isNear(name: string, other: string): boolean {
  const letters = (text: string): string => [...text].sort().join('');
  if (name.length >= 3 && other.startsWith(name) && other.length - name.length <= 2) return true;
  return (
    distance(name, other) <= Math.max(letters(name) === letters(other) ? 2 : 1, name.length / 3)
  );
}

import { closest, distance } from 'fastest-levenshtein';

const LONGEST_NAME = 100;

/** A sentence to append to a message about an unknown name, or nothing when no candidate is near. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const names = [...candidates];
  if (names.length === 0 || name.length > LONGEST_NAME) return '';
  const nearest = closest(name, names);
  const near = distance(name.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 3);
  return near ? ` Did you mean "${nearest}"?` : '';
}

import { foldCase } from '../../query/filter';

const LAST_CASED_LETTER = 0x1_ffff;

let capitalsByLetter: Map<string, string[]> | undefined;

/**
 * Returns every character that `foldCase` maps to a letter of `folded` in `from`, and that letter
 * at the same position in `to`. Replacing just these finds the same matches as folding the whole
 * text, whatever the server's locale and Unicode version.
 */
export function foldingsInto(folded: string): { from: string; to: string } {
  capitalsByLetter ??= findCapitals();
  let from = '';
  let to = '';
  for (const letter of new Set(folded)) {
    for (const capital of capitalsByLetter.get(letter) ?? []) {
      from += capital;
      to += letter;
    }
  }
  return { from, to };
}

function findCapitals(): Map<string, string[]> {
  const capitals = new Map<string, string[]>();
  for (let point = 0; point <= LAST_CASED_LETTER; point++) {
    const character = String.fromCodePoint(point);
    if (character.toLowerCase() === character) continue;
    const letter = foldCase(character);
    capitals.set(letter, [...(capitals.get(letter) ?? []), character]);
  }
  return capitals;
}

import pluralize from 'pluralize';
import { lowerFirst, upperFirst } from '../../model/names';

const words = (text: string): string[] => text.split(' ');

/** GraphQL's own types, Storeweave's, and what the generated files import or rely on. */
export const RESERVED_CLASSES = words(
  'Query Mutation Subscription String Boolean Int Float ID BigInt Decimal UUID DateTime Date Time JSON Bytes ' +
    'Affected PageInfo OrderDirection ChangeKind Entity Key Column Ref Collection ManyToOne OneToOne OneToMany ' +
    'ManyToMany Object Array Promise Symbol Reflect Uint8Array',
);

/** The operators of filters, and the members that have a meaning on every object or promise. */
export const RESERVED_PROPERTIES = words(
  'and or not all constructor prototype then toString toLocaleString valueOf hasOwnProperty isPrototypeOf ' +
    'propertyIsEnumerable toJSON',
);

/** Key properties become GraphQL arguments, so they must not clash with these arguments. */
export const RESERVED_KEYS = words('data increment ifVersion withDeleted');

/**
 * Splits a stored name into lower-case ASCII words. A word in capitals is not kept as an acronym,
 * since some databases fold every name to capitals.
 */
function wordsOf(name: string): string[] {
  const plain = name.normalize('NFKD').replace(/\p{M}/gu, '').replaceAll('ß', 'ss');
  return (plain.match(/[A-Z]+\d*(?![a-z])|[A-Z]?[a-z]+\d*|\d+/g) ?? []).map((word) =>
    word.toLowerCase(),
  );
}

function joined(list: readonly string[], fallback: string): string {
  const name = list.map(upperFirst).join('');
  return /^[A-Z]/.test(name) ? name : fallback + name;
}

export function className(table: string): string {
  const list = wordsOf(table);
  const last = list.pop();
  // "data" is better left alone than made "datum".
  const singular =
    last === undefined
      ? []
      : [/s$|people|children|men$/.test(last) ? pluralize.singular(last) || last : last];
  return joined([...list, ...singular], 'Table');
}

export function propertyName(column: string): string {
  return lowerFirst(joined(wordsOf(column), 'Column'));
}

/** Hands out names that differ by more than case, as they also name files. */
export class NameAllocator {
  private readonly taken: Set<string>;

  constructor(reserved: readonly string[]) {
    this.taken = new Set(reserved.map((name) => name.toLowerCase()));
  }

  /**
   * Takes the first choice that is free, along with the names derived from it. If none is free, it
   * adds a number to the last.
   */
  take(choices: readonly string[], companions: (name: string) => string[] = () => []): string {
    for (let attempt = 0; ; attempt++) {
      const name = choices[attempt] ?? `${choices.at(-1)}${attempt - choices.length + 2}`;
      const needed = [name, ...companions(name)].map((each) => each.toLowerCase());
      if (needed.some((each) => this.taken.has(each))) continue;
      for (const each of needed) this.taken.add(each);
      return name;
    }
  }

  has(name: string): boolean {
    return this.taken.has(name.toLowerCase());
  }
}

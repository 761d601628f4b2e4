// A link is the join table that Storeweave creates for a many-to-many relation, and its ends are
// the two entities. The link's name, its columns' names and its store all derive from its ends.
import type { EntityModel, Reference as ModelReference } from '../../model/model';
import { oldNamesOf } from '../../model/names';
import { keyNames } from '../../stores/shape-names';
import { renameInOrder } from './diff-columns';
import { currentTableOf, renameTable } from './diff-tables';
import type { Plan } from './plan';
import { addressOf, labelOf, sameName, sameTable, targetOf } from './table';
import type { Reference, Table, TableAddress } from './table';
import { addressesOf, type Wanted } from './wanted';

/** One end of a link: as the entities have it, and as an existing table refers to it. */
interface End {
  readonly wanted: ModelReference;
  readonly known: Reference;
}

interface Match {
  readonly table: Table;
  readonly ends: readonly [End, End];
}

/**
 * Renames each link and its columns to match its ends. This runs before the ends change, because
 * only a link's references tell its columns apart, and moving an end to another store drops those
 * references for a while.
 */
export function renameLinks(plan: Plan, all: readonly Wanted[]): void {
  const links = all.filter(({ entity }) => entity.origin === 'link' && entity.managed);
  const found = links.map((link) => ({ link, matches: linksBetweenEnds(plan, link, all) }));
  const kept = found.flatMap(({ link, matches }) =>
    matches.filter(({ table }) => sameName(table, link.table)),
  );
  const pairs = found.map(({ link, matches }) => {
    const free = matches.filter(({ table }) => !kept.some((other) => other.table === table));
    const match =
      matches.find((each) => kept.includes(each)) ??
      free.find((each) => isFormerName(each, link.entity));
    return { link, match, free };
  });
  // A name that one link gives up may be the one that another takes.
  const waits = ({ link }: { link: Wanted }): boolean =>
    pairs.some((other) => other.link !== link && other.match?.table.name === link.table.name);
  for (const { link, match, free } of [
    ...pairs.filter((pair) => !waits(pair)),
    ...pairs.filter(waits),
  ]) {
    if (match) {
      const { name } = link.table;
      if (match.table.name !== name) renameTable(plan, match.table, { name });
      renameInOrder(plan, { store: match.table.store, name }, match.ends.flatMap(columnRenames));
    } else {
      const old = free.find(({ table }) => !pairs.some((other) => other.match?.table === table));
      if (old && !plan.find(link.table)) noteLikelyRename(plan, old.table, link.table);
    }
  }
}

function noteLikelyRename(plan: Plan, old: Table, link: Table): void {
  plan.likelyRenames.push({
    table: addressOf(old),
    longGone: old.unused ?? false,
    advice:
      `${labelOf(old)} is gone and ${labelOf(link)} is new. ` +
      `If it was renamed, give the relation { link: ${JSON.stringify(old.name)} }.`,
  });
}

/**
 * The existing links, under any name and in any store, between the tables that hold this link's
 * ends.
 */
function linksBetweenEnds(plan: Plan, link: Wanted, all: readonly Wanted[]): Match[] {
  const [first, second] = link.entity.references as [ModelReference, ModelReference];
  const [firstPlaces, secondPlaces] = [first, second].map(({ target }) =>
    placesOf(plan, target, all),
  );
  const leadsTo = (reference: Reference, places: readonly TableAddress[] = []): boolean =>
    places.some((place) => sameTable(place, targetOf(reference), plan.databaseOf));
  return plan.tables
    .filter((table) => isMadeLink(table) && table.columns.length === link.table.columns.length)
    .flatMap((table): Match[] => {
      // Both ends of a link from a table to itself have one target, and there the key's order tells
      // them apart.
      const place = ({ columns }: Reference): number => keyNames(table).indexOf(columns[0] ?? '');
      const references = [...table.references].sort((left, right) => place(left) - place(right));
      const toFirst = references.find((reference) => leadsTo(reference, firstPlaces));
      const toSecond = references.find(
        (reference) => reference !== toFirst && leadsTo(reference, secondPlaces),
      );
      if (!toFirst || !toSecond) return [];
      const ends: Match['ends'] = [
        { wanted: first, known: toFirst },
        { wanted: second, known: toSecond },
      ];
      return [{ table, ends }];
    });
}

function isMadeLink(table: Table): boolean {
  const isNamedSo = table.entity === undefined || table.entity.endsWith('Link');
  return (
    isNamedSo &&
    !table.move &&
    table.references.length === 2 &&
    table.key.length === table.columns.length
  );
}

/** Where the entity's rows may be at present. */
function placesOf(plan: Plan, entity: EntityModel, all: readonly Wanted[]): TableAddress[] {
  const wanted = all.find((each) => each.entity.name === entity.name);
  if (!wanted) {
    return [addressOf({ store: entity.store, name: entity.table, schema: entity.schema })];
  }
  if (!wanted.entity.managed) return addressesOf(wanted);
  const table = currentTableOf(plan, wanted, all);
  return table ? [table] : [];
}

/**
 * Whether the table is this relation's link under an earlier name. The prefixes of its columns show
 * what its ends were called at the time.
 */
function isFormerName({ table, ends }: Match, link: EntityModel): boolean {
  const [first, second] = ends;
  const firstTable = first.wanted.target.table;
  const secondTable = second.wanted.target.table;
  const fits = ({ known }: End, name: string): boolean =>
    known.columns.every((column) => column.startsWith(`${name}_`));
  if (first.wanted.target === second.wanted.target) {
    const relation = link.table.slice(firstTable.length);
    return (
      link.table.startsWith(`${firstTable}_`) &&
      table.name.endsWith(relation) &&
      fits(first, table.name.slice(0, -relation.length))
    );
  }
  if (link.table !== `${firstTable}_${secondTable}`) return false;
  const words = table.name.split('_');
  return words.some((_, count) => {
    const left = words.slice(0, count).join('_');
    const right = words.slice(count).join('_');
    return (fits(first, left) && fits(second, right)) || (fits(first, right) && fits(second, left));
  });
}

/**
 * Each column keeps referring to the same column of its end's key, which may have been renamed
 * itself.
 */
function columnRenames({ wanted, known }: End): { from: string; to: string }[] {
  return wanted.to.flatMap((keyColumn, index) => {
    const target = [keyColumn.name, ...oldNamesOf(keyColumn)].find((name) =>
      known.targetColumns.includes(name),
    );
    const from =
      target === undefined ? undefined : known.columns[known.targetColumns.indexOf(target)];
    const to = wanted.from[index]?.name;
    return from === undefined || to === undefined || from === to ? [] : [{ from, to }];
  });
}

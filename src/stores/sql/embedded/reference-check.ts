import type { EntityModel, Reference, Row } from '../../../model/model';
import { pick } from '../../../model/values/identity';
import { and, EVERYTHING, not, oneOf, sameAs, type Filter } from '../../../query/filter';
import { missingParent, stillReferenced } from '../../store-errors';
import type { Write } from '../../transaction';
import { projectionOf } from '../projection';
import { selectStatement } from '../select';
import type { WriteSession } from './embedded-database';

/**
 * Looks for references that some writes have left dangling, by index and without ending the
 * transaction.
 */
export class ReferenceCheck {
  /** Keys of the rows whose referring columns were written. */
  private readonly children = new Map<Reference, Row[]>();
  /** Keys that parents no longer have. */
  private readonly parents = new Map<Reference, Row[]>();
  private readonly scanned: Reference[] = [];

  note({ kind, entity, key, values }: Write): void {
    const touches = (columns: EntityModel['key']): boolean =>
      columns.some(({ property }) => values[property] !== undefined);
    const rekeyed = kind === 'update' && touches(entity.key);
    for (const reference of entity.references) {
      if (rekeyed || touches(reference.from)) {
        add(this.children, reference, pick(entity.key, { ...key, ...values }));
      }
    }
    if (kind === 'delete' || rekeyed) {
      for (const reference of entity.referrers) add(this.parents, reference, key);
    }
  }

  /** Marks an entity's references for a full scan, when too many rows were written to track. */
  noteAll(entity: EntityModel): void {
    this.scanned.push(...entity.references);
  }

  async run(session: WriteSession, isChecked: (reference: Reference) => boolean): Promise<void> {
    const dangles = async (reference: Reference, among: Filter): Promise<boolean> => {
      if (!isChecked(reference)) return false;
      const { entity, from } = reference;
      const filter = and([
        among,
        ...from.map((column) => not({ kind: 'null', column })),
        not({ kind: 'related', relation: reference, filter: EVERYTHING }),
      ]);
      return exists(session, entity, filter);
    };
    for (const [reference, keys] of this.children) {
      if (await dangles(reference, sameAs(reference.entity.key, keys))) {
        throw missingParent(reference);
      }
    }
    for (const [reference, keys] of this.parents) {
      const tuples = keys.map((key) => reference.to.map(({ property }) => key[property]));
      if (await dangles(reference, oneOf(reference.from, tuples))) throw stillReferenced(reference);
    }
    for (const reference of new Set(this.scanned)) {
      if (await dangles(reference, EVERYTHING)) throw missingParent(reference);
    }
  }
}

/**
 * Throws for the first write that a foreign key which is not deferred would refuse, given the rows
 * as they are.
 */
export async function explainRefused(
  session: WriteSession,
  writes: readonly Write[],
  isChecked: (reference: Reference) => boolean,
): Promise<void> {
  for (const { kind, entity, key, values } of writes) {
    for (const reference of entity.references.filter(isChecked)) {
      const tuple = reference.from.map(({ property }) => values[property] ?? null);
      if (
        tuple.includes(null) ||
        (await exists(session, reference.target, oneOf(reference.to, [tuple])))
      ) {
        continue;
      }
      throw missingParent(reference);
    }
    const givesUpKey =
      kind === 'delete' ||
      (kind === 'update' && entity.key.some(({ property }) => property in values));
    for (const reference of givesUpKey ? entity.referrers.filter(isChecked) : []) {
      const tuple = reference.to.map(({ property }) => key[property]);
      if (await exists(session, reference.entity, oneOf(reference.from, [tuple]))) {
        throw stillReferenced(reference);
      }
    }
  }
}

async function exists(
  session: WriteSession,
  entity: EntityModel,
  filter: Filter,
): Promise<boolean> {
  const dialect = session.dialect();
  const statement = selectStatement(
    dialect,
    { entity, filter, order: [], limit: 1 },
    projectionOf(dialect, entity, entity.key),
  );
  const [result] = await session.run([statement], {});
  return result !== undefined && result.rows.length > 0;
}

function add(lists: Map<Reference, Row[]>, reference: Reference, key: Row): void {
  const list = lists.get(reference);
  if (list) list.push(key);
  else lists.set(reference, [key]);
}

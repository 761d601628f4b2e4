import { toLossless } from '../../model/values/conversion';
import { groupBy } from '../../query/lists';
import type { LinkRelation, Reference, Row } from '../../model/model';
import { idOf, tupleId } from '../../model/values/identity';
import { and, isEverything, oneOf, type Filter } from '../../query/filter';
import type { Entry } from '../tracking/entry';
import type { ChildEdits, LinkEdit } from '../tracking/relation-graph';
import { currentTuple } from '../tracking/loaded';
import type { FlushParts } from './parts';

/**
 * Turns edits of relations into edits of rows, with one read for each relation. Rows that the
 * caller cannot see stay.
 */
export class RelationWrites {
  constructor(private readonly parts: FlushParts) {}

  async apply(): Promise<void> {
    const { graph } = this.parts;
    const { editsByParent, linkEdits } = graph;
    graph.clear();
    for (const [reference, parents] of editsByParent) await this.releaseOthers(reference, parents);
    for (const edits of groupBy(linkEdits, ({ relation }) => relation.toLink.target).values()) {
      await this.relink(edits);
    }
  }

  private async releaseOthers(
    reference: Reference,
    editsByParent: ReadonlyMap<Entry, ChildEdits>,
  ): Promise<void> {
    const { graph, policy } = this.parts;
    const parents = new Map(
      [...editsByParent]
        .filter(([, { replacesAll }]) => replacesAll)
        .map(([parent]) => [parent.id, parent]),
    );
    if (parents.size === 0) return;
    const keys = [...parents.values()].map(({ row }) =>
      reference.to.map(({ property }) => row[property]),
    );
    const filter = and([
      oneOf(reference.from, keys),
      policy.visible(reference.entity),
      policy.readableIn(reference.from),
    ]);
    for (const child of await this.read(reference, filter)) {
      const parent = parents.get(idOf(reference.from, child.row));
      if (parent && !editsByParent.get(parent)?.children.has(child)) {
        graph.release(child, reference, parent);
      }
    }
  }

  /** Replays the edits of one link entity, from either side, on the links that are stored. */
  private async relink(all: readonly LinkEdit[]): Promise<void> {
    const isLive = ({ status }: Entry): boolean => status === 'added' || status === 'stored';
    const edits = all
      .filter(({ parent }) => isLive(parent))
      .map((edit) => ({ ...edit, targets: edit.targets.filter(isLive) }));
    const sides = [...new Set(edits.map(({ relation }) => relation))];
    const links = new Links(sides);
    for (const [relation, group] of groupBy(edits, (edit) => edit.relation)) {
      for (const link of await this.storedLinks(relation, group)) links.add(link, link.row);
    }
    for (const { kind, parent, relation, targets } of edits) {
      const existing = links.of(relation, idOfEntry(parent));
      const named = new Map(targets.map((target) => [idOfEntry(target), target]));
      for (const id of kind === 'connect' ? [] : kind === 'set' ? existing.keys() : named.keys()) {
        if (kind === 'set' && named.has(id)) continue;
        for (const link of existing.get(id) ?? []) {
          if (link.status !== 'detached') this.parts.tracker.remove(link);
        }
      }
      for (const [id, target] of kind === 'disconnect' ? [] : named) {
        const kept = existing.get(id)?.filter(({ status }) => status !== 'detached') ?? [];
        if (kept.length === 0) links.add(...this.newLink(relation, parent, target));
        else if (kept.every((link) => link.isGone)) this.revive(kept[0] as Entry);
      }
    }
  }

  private async storedLinks(
    { toLink, fromLink, target }: LinkRelation,
    edits: readonly LinkEdit[],
  ): Promise<Entry[]> {
    const { policy } = this.parts;
    const stored = edits.filter(({ parent }) => parent.status === 'stored');
    const whole = stored.filter(({ kind }) => kind === 'set').map(({ parent }) => keyOf(parent));
    const pairs = stored.flatMap(({ parent, targets }) =>
      targets
        .filter(({ status }) => status === 'stored')
        .map((other) => [...keyOf(parent), ...keyOf(other)]),
    );
    const visible = policy.visible(target);
    const toVisible: Filter[] = isEverything(visible)
      ? []
      : [{ kind: 'related', relation: fromLink, filter: visible }];
    const filters = [
      ...(whole.length > 0 ? [and([oneOf(toLink.to, whole), ...toVisible])] : []),
      ...(pairs.length > 0 ? [pairFilter([...toLink.to, ...fromLink.from], pairs)] : []),
    ];
    const readable = policy.visible(toLink.target, true);
    return (
      await Promise.all(filters.map((filter) => this.read(fromLink, and([filter, readable]))))
    ).flat();
  }

  private newLink({ toLink, fromLink }: LinkRelation, parent: Entry, target: Entry): [Entry, Row] {
    const key = [...keyOf(parent), ...keyOf(target)];
    const row: Row = {};
    const data: Row = {};
    for (const [index, column] of [...toLink.to, ...fromLink.from].entries()) {
      row[column.property] = key[index];
      data[column.property] = toLossless(column, key[index]);
    }
    const link = this.parts.tracker.create(toLink.target, data);
    this.parts.identityMap.markTransient(link);
    this.parts.graph.noteChildOfNew(parent, toLink.reference, link);
    this.parts.graph.noteChildOfNew(target, fromLink.reference, link);
    return [link, row];
  }

  private revive(link: Entry): void {
    if (link.isSoftDeleted) this.parts.tracker.restore(link);
    else this.parts.tracker.add(link.instance);
  }

  private async read({ entity }: Reference, filter: Filter): Promise<Entry[]> {
    const rows = await this.parts.state.planner.rows({ entity, filter, order: [] });
    return this.parts.materialize(entity, rows, { transient: true });
  }
}

/** Link rows by the keys of their two ends, as seen from each side. */
class Links {
  private readonly sides: Map<LinkRelation, Map<string, Map<string, Entry[]>>>;

  constructor(sides: readonly LinkRelation[]) {
    this.sides = new Map(sides.map((side) => [side, new Map()]));
  }

  of(side: LinkRelation, parentId: string): Map<string, Entry[]> {
    const parents = this.sides.get(side) as Map<string, Map<string, Entry[]>>;
    let targets = parents.get(parentId);
    if (!targets) {
      targets = new Map<string, Entry[]>();
      parents.set(parentId, targets);
    }
    return targets;
  }

  add(link: Entry, row: Row): void {
    for (const side of this.sides.keys()) {
      const targets = this.of(side, idOf(side.toLink.to, row));
      const id = idOf(side.fromLink.from, row);
      targets.set(id, [...new Set([...(targets.get(id) ?? []), link])]);
    }
  }
}

/** Names each column once, since the two ends of a link may share one, such as the tenant. */
function pairFilter(columns: Reference['from'], tuples: readonly unknown[][]): Filter {
  const isFirst = (_: unknown, index: number): boolean =>
    columns.findIndex((other) => other === columns[index]) === index;
  return oneOf(
    columns.filter(isFirst),
    tuples.map((tuple) => tuple.filter(isFirst)),
  );
}

function keyOf(entry: Entry): unknown[] {
  return currentTuple(entry, entry.entity.key) ?? entry.entity.key.map(() => null);
}

function idOfEntry(entry: Entry): string {
  return tupleId(entry.entity.key, keyOf(entry));
}

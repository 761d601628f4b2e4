import { PastSource } from '../../unit/writes/past-source';
import type { EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { SessionParts, SharedParts } from '../parts';
import { HookRunner } from '../state/hook-runner';
import { Entry } from '../tracking/entry';
import type { TrackOptions } from '../tracking/identity-map';
import { SessionState } from '../state/session-state';

/** Which field of a mutation deleted which rows, and the data as it was before each such field. */
export class History {
  /** The journal's position at the start of each field. */
  private readonly starts: number[] = [];
  private readonly views = new Map<number, PastView>();
  /**
   * The positions at which each row was deleted, softly or not, among the steps before `scanned`.
   */
  private readonly deletions = new Map<EntityModel, Map<string, number[]>>();
  private scanned = 0;

  constructor(private readonly parts: SessionParts) {}

  get position(): number {
    return this.parts.state.unit.writes.journal.position;
  }

  beginField(): void {
    this.starts.push(this.position);
  }

  /**
   * Where to read the relations of a row as it stood at `position`, if it or a parent of it has
   * been deleted.
   */
  viewFor(entry: Entry, position = this.position): PastView | undefined {
    if (this.starts.length === 0) return undefined;
    if (entry.status === 'removed') return this.viewBefore(position);
    const { entity, row } = entry;
    const deletion =
      entry.isGone && !entry.partial
        ? this.deletionsOf(entity, entity.key, row).findLast((each) => each < position)
        : this.nextDeletion(entity, row, position);
    return deletion === undefined ? undefined : this.viewBefore(deletion);
  }

  /** The first position, from this one on, at which the row or a parent of it is deleted. */
  nextDeletion(entity: EntityModel, row: Row, position: number): number | undefined {
    if (position >= this.position) return undefined;
    const later = [
      ...this.deletionsOf(entity, entity.key, row),
      ...entity.references.flatMap(({ target, from }) => this.deletionsOf(target, from, row)),
    ].filter((each) => each >= position);
    return later.length > 0 ? Math.min(...later) : undefined;
  }

  private viewBefore(position: number): PastView {
    const start = this.starts.findLast((each) => each <= position) ?? 0;
    let view = this.views.get(start);
    if (!view) {
      view = new PastView(this.parts, this, start);
      this.views.set(start, view);
    }
    return view;
  }

  private deletionsOf(entity: EntityModel, key: EntityModel['key'], row: Row): readonly number[] {
    if (this.scanned !== this.position) this.scan();
    const rows = this.deletions.get(entity);
    return (
      (rows && key.every(({ property }) => row[property] != null) && rows.get(idOf(key, row))) || []
    );
  }

  private scan(): void {
    for (const [
      { write, id, before, after },
      position,
    ] of this.parts.state.unit.writes.journal.since(this.scanned)) {
      const { entity } = write;
      const deletedAt = entity.roles.deletedAt?.property ?? '';
      const isDeletion =
        before && (!after || (before[deletedAt] == null && after[deletedAt] != null));
      if (!isDeletion) continue;
      const rows = this.deletions.get(entity) ?? new Map<string, number[]>();
      rows.set(id, [...(rows.get(id) ?? []), position]);
      this.deletions.set(entity, rows);
    }
    this.scanned = this.position;
  }
}

/**
 * Reads, under the same caller's rules, what a session would have read at an earlier position of
 * its unit.
 */
export class PastView extends SessionParts {
  private readonly source: PastSource;

  constructor(
    readonly present: SessionParts,
    private readonly history: History,
    private readonly position: number,
  ) {
    const { settings, options, context, unit } = present.state;
    const source = new PastSource(unit, unit.writes.journal, position);
    const state = new SessionState(settings, { ...options, readOnly: true }, context, unit, source);
    // A read-only session calls no hooks.
    const hooks = new HookRunner(state, [], () => undefined);
    super(new SharedParts(state, hooks, present.editWatcher), present.policy);
    this.source = source;
  }

  /**
   * A row that has not been affected since becomes an entity of the present session, so that its
   * own relations leave out what was deleted.
   */
  override async materialize(
    entity: EntityModel,
    rows: Row[],
    options?: TrackOptions,
  ): Promise<Entry[]> {
    const isPast = rows.map(
      (row) =>
        this.source.isChanged(entity, keyId(entity, row)) ||
        this.history.nextDeletion(entity, row, this.position) !== undefined,
    );
    const rowsThatAre = (past: boolean): Row[] => rows.filter((_, index) => isPast[index] === past);
    const [past, present] = await Promise.all([
      super.materialize(entity, rowsThatAre(true), options),
      this.present.materialize(entity, rowsThatAre(false), options),
    ]);
    const next = { past: past.values(), present: present.values() };
    return isPast.map((is) => (is ? next.past : next.present).next().value as Entry);
  }

  /** An entry for the same row in this view. `instance` reads its relations here from then on. */
  entryFor({ entity, row, hidden, outsideKey }: Entry, instance: object = {}): Entry {
    const entry = new Entry(this, entity, instance, row, 'detached');
    entry.hidden = hidden;
    entry.outsideKey = outsideKey;
    return entry;
  }
}

import { PastSource } from '../../unit/writes/past-source';
import type { EntityModel, Row } from '../../model/model';
import { idOf, keyId } from '../../model/values/identity';
import { Planner } from '../../query/planner';
import type { Entry } from '../tracking/entry';
import type { Tracking } from '../tracking/identity-map';
import { SessionState } from '../state';

/** Which field of a mutation deleted which rows, and the data as it was before each such field. */
export class History {
  /** The journal's position at the start of each field. */
  private readonly starts: number[] = [];
  private readonly views = new Map<number, PastSessionState>();
  /** The positions at which each row was deleted, softly or not, among the steps before `scanned`. */
  private readonly deletions = new Map<EntityModel, Map<string, number[]>>();
  private scanned = 0;

  constructor(private readonly state: SessionState) {}

  get position(): number {
    return this.state.unit.writes.journal.position;
  }

  beginField(): void {
    this.starts.push(this.position);
  }

  isView(state: SessionState): boolean {
    return state instanceof PastSessionState && state.present === this.state;
  }

  /** Where to read the relations of a row as it stood at `position`, if it or a parent of it has been deleted. */
  viewFor(entry: Entry, position = this.position): SessionState | undefined {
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

  private viewBefore(position: number): PastSessionState {
    const start = this.starts.findLast((each) => each <= position) ?? 0;
    let view = this.views.get(start);
    if (!view) this.views.set(start, (view = new PastSessionState(this.state, this, start)));
    return view;
  }

  private deletionsOf(entity: EntityModel, key: EntityModel['key'], row: Row): readonly number[] {
    if (this.scanned !== this.position) this.scan();
    const rows = this.deletions.get(entity);
    return (rows && key.every(({ property }) => row[property] != null) && rows.get(idOf(key, row))) || [];
  }

  private scan(): void {
    for (const [{ write, id, before, after }, position] of this.state.unit.writes.journal.since(this.scanned)) {
      const { entity } = write;
      const deletedAt = entity.roles.deletedAt?.property ?? '';
      if (!before || (after && (before[deletedAt] != null || after[deletedAt] == null))) continue;
      const rows = this.deletions.get(entity) ?? new Map<string, number[]>();
      this.deletions.set(entity, rows.set(id, [...(rows.get(id) ?? []), position]));
    }
    this.scanned = this.position;
  }
}

/** Reads, under the same caller's rules, what a session would have read at an earlier position of its unit. */
class PastSessionState extends SessionState {
  private readonly source: PastSource;

  constructor(
    readonly present: SessionState,
    private readonly history: History,
    private readonly position: number,
  ) {
    const { settings, options, context, unit } = present;
    super(settings, { ...options, readOnly: true }, context, unit);
    this.source = new PastSource(unit, unit.writes.journal, position);
    this.planner = new Planner(this.source, settings.limits, context);
    this.session = present.session;
    this.watched = present.watched;
  }

  /** A row that has not been affected since is the present one, so its own lists leave out what was deleted. */
  override async adopt(entity: EntityModel, rows: Row[], how?: Tracking): Promise<Entry[]> {
    const isPast = rows.map(
      (row) =>
        this.source.isChanged(entity, keyId(entity, row)) ||
        this.history.nextDeletion(entity, row, this.position) !== undefined,
    );
    const rowsThatAre = (past: boolean): Row[] => rows.filter((_, index) => isPast[index] === past);
    const [past, present] = await Promise.all([
      super.adopt(entity, rowsThatAre(true), how),
      this.present.adopt(entity, rowsThatAre(false), how),
    ]);
    const next = { past: past.values(), present: present.values() };
    return isPast.map((is) => (is ? next.past : next.present).next().value as Entry);
  }
}

import type { Coordinator } from '../../unit/coordinator';
import { matchingRows } from '../../query/matching-rows';
import type { UnitOfWork } from '../../unit/unit-of-work';
import { SetupError } from '../../errors/setup-error';
import type { EntityModel, Row } from '../../model/model';
import { systemEntity } from '../../model/system-entity';
import { sameAs } from '../../query/filter';
import type { Participant } from '../../stores/store-set';
import type { StructureChange } from '../../stores/structure';
import type { Table, TableAddress } from '../structure/table';

const FORMAT = 1;

export interface HistoryEntry {
  readonly name: string;
  readonly checksum: string;
  readonly appliedAt: string;
  /** Set only while the migration is partly applied or partly undone. */
  readonly progress?: Progress;
}

export interface Progress {
  readonly direction: 'up' | 'down';
  /** A digest of each finished step. */
  readonly done: readonly string[];
  /** How far a step over many rows has come. */
  readonly checkpoint?: { readonly step: string; readonly position: string };
}

export interface Records {
  structure: {
    readonly tables: readonly Table[];
    /** Where the entities of other stores are, in case such a store leaves the configuration. */
    readonly elsewhere: readonly (TableAddress & { readonly entity: string })[];
    /** A change that was begun, and the tables as they will be after it. */
    readonly underway?: { readonly change: StructureChange; readonly tables: readonly Table[] };
  };
  /** Every store has a copy, and the highest revision counts. */
  history: { readonly revision: number; readonly entries: readonly HistoryEntry[] };
  /** `beat` is a heartbeat counter, which the owner increments while it is alive. */
  lock: { readonly owner: string | null; readonly beat: number; readonly leaseMs: number };
}

const entities = new WeakMap<Participant, EntityModel>();

export function stateEntityOf(participant: Participant): EntityModel {
  const entity =
    entities.get(participant) ??
    systemEntity(
      { store: participant.name, name: 'storeweave_migrations' },
      {
        id: { type: 'string', key: true, maxLength: 64 },
        format: { type: 'int' },
        body: { type: 'string' },
      },
    );
  entities.set(participant, entity);
  return entity;
}

/** The table in which migrations keep their state in one store, as one JSON document per row. */
export class MigrationStateTable {
  readonly entity: EntityModel;

  constructor(
    private readonly coordinator: Coordinator,
    readonly participant: Participant,
  ) {
    this.entity = stateEntityOf(participant);
    coordinator.watch(this.entity);
  }

  async read<Id extends keyof Records>(id: Id): Promise<Records[Id] | undefined> {
    const row = await this.rowOf(this.coordinator.begin(), id);
    return row && (JSON.parse(row.body as string) as Records[Id]);
  }

  write<Id extends keyof Records>(id: Id, record: Records[Id]): Promise<void> {
    return this.coordinator.run((unit) => this.stage(unit, id, () => record));
  }

  /**
   * Adds a write to a unit of work, whose commit fails if the record changes meanwhile. Nothing is
   * written if `change` returns `undefined`.
   */
  async stage<Id extends keyof Records>(
    unit: UnitOfWork,
    id: Id,
    change: (current: Records[Id] | undefined) => Records[Id] | undefined,
  ): Promise<void> {
    const row = await this.rowOf(unit, id);
    const record = change(row && (JSON.parse(row.body as string) as Records[Id]));
    if (record === undefined) return;
    const body = JSON.stringify(record);
    if (!row) unit.insert(this.entity, { id, format: FORMAT, body });
    else if (body !== row.body) unit.update(this.entity, row, { body });
  }

  private async rowOf(unit: UnitOfWork, id: string): Promise<Row | undefined> {
    const { entity } = this;
    const filter = sameAs(entity.key, [{ id }]);
    const [row] = await matchingRows(unit.read({ entity, filter, order: [] }, {}), filter);
    if (row && (row.format as number) > FORMAT) {
      throw new SetupError(
        `The store "${this.participant.name}" was migrated by a newer Storeweave. Upgrade this one.`,
      );
    }
    return row;
  }
}

import { silentLogger, type Logger } from '../errors/logger';
import { SetupError } from '../errors/setup-error';
import type { EntityModel, Model } from '../model/model';
import { connect } from './connect';
import { withShards } from './sharding/store';
import type { Store, StoreLocation } from './store';
import {
  feedEntitiesOf,
  systemEntitiesOf,
  type FeedEntities,
  type SystemEntities,
} from './system-entities';

/**
 * One entry of the configuration's `stores`: a database URL, an object with a `url` and connection
 * options, or a `Store` of your own.
 */
export type StoreConfig = string | Omit<StoreLocation, 'directory'> | Store;

/**
 * One database that takes part in commits. Stores with the same URL are one participant, which has
 * the first of their names.
 */
export interface Participant {
  readonly name: string;
  readonly store: Store;
  /** The entities that the store holds, including Storeweave's own. */
  readonly entities: readonly EntityModel[];
  /** Absent when the store is read-only, or a data mapper. */
  readonly system?: SystemEntities;
  /** Present when the store is writable and has an entity that records its changes. */
  readonly feed?: FeedEntities;
}

export interface StoreSetOptions {
  readonly stores: Readonly<Record<string, StoreConfig | undefined>>;
  readonly model: Model;
  readonly directory?: string;
  readonly leaseMs?: number;
  readonly lockTimeoutMs?: number;
  readonly logger?: Logger;
}

export const DEFAULT_LEASE_MS = 5000;
const DEFAULT_LOCK_TIMEOUT_MS = 1000;
const STORE_NAME = /^[\w-]{1,48}$/;

/** The app's open stores, by name. */
export class StoreSet {
  /** The participants, with the highest `deciderRank` first. */
  readonly participants: readonly Participant[];

  private constructor(
    private readonly byName: ReadonlyMap<string, Participant>,
    readonly leaseMs: number,
  ) {
    this.participants = [...new Set(byName.values())].sort(
      (left, right) =>
        right.store.deciderRank - left.store.deciderRank || (left.name < right.name ? -1 : 1),
    );
  }

  static async open(options: StoreSetOptions): Promise<StoreSet> {
    const {
      leaseMs = DEFAULT_LEASE_MS,
      lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS,
      logger = silentLogger,
    } = options;
    const set = new StoreSet(participantsByName(options), leaseMs);
    const opened = await Promise.allSettled(
      set.participants.map(({ name, store, entities }) =>
        store.open({ name, entities, leaseMs, lockTimeoutMs, logger }),
      ),
    );
    const failure = opened.find((result) => result.status === 'rejected');
    if (!failure) return set;
    await set.close();
    throw failure.reason;
  }

  of(entity: EntityModel): Participant {
    return this.named(entity.store);
  }

  named(name: string): Participant {
    const participant = this.find(name);
    if (participant) return participant;
    throw new SetupError(
      `There is no store "${name}". The configuration has: ${[...this.byName.keys()].join(', ')}.`,
    );
  }

  find(name: string): Participant | undefined {
    return this.byName.get(name);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.participants.map(({ store }) => store.close()));
  }
}

function participantsByName({
  stores,
  model,
  directory = process.cwd(),
}: StoreSetOptions): Map<string, Participant> {
  const groups = new Map<string | Store, { names: string[]; store: Store }>();
  for (const name of Object.keys(stores).sort()) {
    const config = checkedConfig(name, stores[name]);
    const identity = 'writer' in config ? config : config.url;
    const group = groups.get(identity) ?? {
      names: [],
      store: 'writer' in config ? config : connect(name, { ...config, directory }),
    };
    group.names.push(name);
    groups.set(identity, group);
  }
  const byName = new Map<string, Participant>();
  for (const { names, store: plain } of groups.values()) {
    const name = names[0] as string;
    const system = plain.readOnly || plain.direct ? undefined : systemEntitiesOf(name, plain);
    const entities = model.entities.filter((entity) => names.includes(entity.store));
    checkDistinctTables(entities);
    const sharded =
      entities.some(({ shard }) => shard) && !plain.direct
        ? withShards(plain, name, entities)
        : undefined;
    const feed =
      system && entities.some(({ changes }) => changes) ? feedEntitiesOf(name) : undefined;
    const participant = {
      name,
      store: sharded?.store ?? plain,
      system,
      feed,
      entities: [
        ...entities,
        ...(sharded?.entities ?? []),
        ...(Object.values({ ...system, ...feed }) as EntityModel[]),
      ],
    };
    for (const alias of names) byName.set(alias, participant);
  }
  return byName;
}

function checkedConfig(
  name: string,
  config: StoreConfig | undefined,
): Exclude<StoreConfig, string> {
  if (!STORE_NAME.test(name)) {
    throw new SetupError(
      `"${name}" cannot name a store. Use at most 48 letters, digits, hyphens and underscores.`,
    );
  }
  const object = typeof config === 'string' ? { url: config } : config;
  if (
    object &&
    typeof object === 'object' &&
    ('writer' in object || (typeof object.url === 'string' && object.url))
  ) {
    return object;
  }
  throw new SetupError(
    `The store "${name}" has no URL. If it comes from an environment variable, set that.`,
  );
}

/** The model cannot see this clash when two names lead to one database. */
function checkDistinctTables(entities: readonly EntityModel[]): void {
  const owners = new Map<string, EntityModel>();
  for (const entity of entities.filter(({ managed }) => managed)) {
    const table = JSON.stringify([entity.schema, entity.table]);
    const other = owners.get(table);
    if (other) {
      throw new SetupError(
        `${entity.name}: ${other.name} also uses the table "${entity.table}". Give one another "name".`,
      );
    }
    owners.set(table, entity);
  }
}

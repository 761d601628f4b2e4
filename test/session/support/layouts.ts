import { silentLogger } from '../../../src/errors/logger';
import type { EntityClass } from '../../../src/model/model';
import type { Session } from '../../../src/session/session';
import { Sessions, type SessionOptions, type TransactOptions } from '../../../src/session/sessions';
import { openStores } from '../../support/open-stores';
import {
  dropStores,
  freshStore,
  hasStores,
  storeKinds,
  type StoreKind,
} from '../../support/stores';

const STORE_NAMES = ['a', 'b', 'c', 'd'];
const SPREAD: StoreKind[] = ['postgres', 'mongodb', 'redis', 'sqlite'];

export interface World {
  readonly kinds: StoreKind[];
  readonly warnings: string[];
  sessions: Sessions;
  transact<T>(work: (session: Session) => T | Promise<T>, options?: TransactOptions): Promise<T>;
  /** Runs `work` in a session that is closed afterwards, so nothing is kept unless it commits. */
  using<T>(work: (session: Session) => T | Promise<T>, options?: SessionOptions): Promise<T>;
}

/**
 * Runs a suite with the stores `a` to `d` all in one database, for each kind, and then in four
 * different ones.
 */
export function describeLayouts(
  entities: EntityClass[],
  suite: (world: World) => void,
  { oneKind = false } = {},
) {
  const layouts = storeKinds.slice(0, oneKind ? 1 : undefined).map((kind) => [kind]);
  if (!oneKind && hasStores(...SPREAD)) layouts.push(SPREAD);
  describe.each(layouts.map((kinds) => [kinds.join(' + '), kinds] as const))(
    'on %s',
    (_, kinds) => {
      let close: (() => Promise<void>) | undefined;
      const world: World = {
        kinds,
        warnings: [],
        sessions: undefined as never,
        transact: (work, options) => world.sessions.transact(work, options),
        using: async (work, options) => {
          const session = world.sessions.open(options);
          try {
            return await work(session);
          } finally {
            await session.close();
          }
        },
      };
      beforeAll(async () => {
        const fresh = await Promise.all(kinds.map((kind) => freshStore(kind)));
        const urls = Object.fromEntries(
          STORE_NAMES.map((name, index) => [name, fresh[index % fresh.length]!.url]),
        );
        const opened = await openStores(entities, urls);
        close = opened.close;
        const logger = {
          ...silentLogger,
          warn: (_: object, message: string) => void world.warnings.push(message),
        };
        world.sessions = new Sessions({ ...opened, logger, limits: { maxPageSize: 20 } });
      }, 240_000);
      afterAll(async () => {
        await close?.();
        await dropStores();
      }, 120_000);
      suite(world);
    },
  );
}

export function refusal(code: string, message: RegExp = /./) {
  return { code, message: expect.stringMatching(message) };
}

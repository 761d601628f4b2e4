import type { Storeweave } from '../../app/storeweave';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { Seed, ServerConfig } from '../../server/config';

/** Runs the seeds whose entities have no rows, in the order given and as one unit of work. */
export async function seedEmptyStores(app: Storeweave, seed: ServerConfig['seed']): Promise<void> {
  if (seed === undefined) return;
  const { model, stores, logger } = app.parts;
  const seeds: [string | undefined, Seed][] =
    typeof seed === 'function' ? [[undefined, seed]] : Object.entries(seed);
  for (const [store] of seeds) if (store !== undefined) stores.named(store);
  const entities = model.entities.filter(({ origin, readOnly }) => origin === 'user' && !readOnly);
  try {
    const seeded = await app.transact(async (session) => {
      const filled = await Promise.all(
        entities.map((entity) => session.exists(entity.class, { withDeleted: true })),
      );
      const due = seeds.filter(([store]) =>
        entities.every(
          (entity, index) => !filled[index] || (store !== undefined && entity.store !== store),
        ),
      );
      for (const [, run] of due) await run(session);
      return due.map(([store]) => store ?? 'the stores');
    });
    if (seeded.length > 0) logger.info({}, `Seeded ${seeded.join(', ')}.`);
  } catch (cause) {
    throw new SetupError(`The seed failed: ${messageOf(cause)} Mend "seed" in the configuration.`, {
      cause,
    });
  }
}

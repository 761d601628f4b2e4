import { Storeweave, type StoreweaveConfig } from 'storeweave';
import { pushStructure } from '../../src/migrate/push';
import { silentLogger } from '../../src/errors/logger';

const apps = new Set<Storeweave>();

/**
 * An app with its tables made, which `closeApps` closes. Several on the same stores stand for
 * several processes.
 */
export async function openApp(config: StoreweaveConfig, push = true): Promise<Storeweave> {
  const app = await Storeweave.open({ logger: silentLogger, ...config });
  apps.add(app);
  if (push) await pushStructure(app.parts.stores);
  return app;
}

export async function closeApps(): Promise<void> {
  const open = [...apps];
  apps.clear();
  await Promise.all(open.map((app) => app.close()));
}

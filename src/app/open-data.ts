import { Feeds } from '../changes/feeds';
import { EntityCache } from '../unit/cache/entity-cache';
import { Coordinator } from '../unit/coordinator';
import type { Logger } from '../errors/logger';
import { recordMirrored } from '../mirror/options';
import { buildModel } from '../model/build-model';
import type { Model } from '../model/model';
import { resolveLimits } from '../server/limits/limits';
import { createLogger } from '../server/observe/logger';
import { Sessions } from '../session/sessions';
import { StoreSet } from '../stores/store-set';
import { checkConfig } from './check-config';
import type { StoreweaveConfig } from './config';
import { ignoredOptions } from './ignored-options';

/**
 * An app without GraphQL and HTTP. Nothing runs in the background until `coordinator.start` is
 * called.
 */
export interface DataLayer {
  readonly model: Model;
  readonly stores: StoreSet;
  readonly coordinator: Coordinator;
  readonly feeds: Feeds;
  readonly sessions: Sessions;
  readonly logger: Logger;
  readonly limits: ReturnType<typeof resolveLimits>;
  close(): Promise<void>;
}

export function modelOf(config: StoreweaveConfig): Model {
  checkConfig(config);
  const model = buildModel(config.entities, { storeNames: Object.keys(config.stores) });
  if (config.mirror !== undefined) recordMirrored(model, config.mirror);
  return model;
}

export async function openData(config: StoreweaveConfig): Promise<DataLayer> {
  const model = modelOf(config);
  const limits = resolveLimits(config.limits);
  const logger = createLogger(config, 'library');
  for (const warning of ignoredOptions(config)) logger.warn({}, warning);
  const stores = await StoreSet.open({
    ...config.commit,
    stores: config.stores,
    directory: config.directory,
    model,
    logger,
  });
  const coordinator = new Coordinator(stores, {
    ...config.commit,
    logger,
    maxRows: limits.maxUnitRows,
  });
  let feeds: Feeds | undefined;
  const close = async (): Promise<void> => {
    await feeds?.close();
    await coordinator.close();
    await Promise.all([stores.close(), coordinator.cache?.close()]);
  };
  try {
    if (config.cache) coordinator.cache = new EntityCache(config.cache, model, logger);
    feeds = new Feeds(coordinator, config.changes, logger);
    const sessions = new Sessions({ ...config, model, coordinator, limits, logger });
    return { model, stores, coordinator, feeds, sessions, logger, limits, close };
  } catch (error) {
    await close();
    throw error;
  }
}

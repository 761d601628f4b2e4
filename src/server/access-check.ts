import { SetupError } from '../errors/setup-error';
import type { Model } from '../model/model';
import type { ServerConfig, ServerMode } from './config';
import type { ServerParts } from './parts';

export function entitiesWithoutAccess({ entities }: Model): string[] {
  return entities.filter(({ origin, access }) => origin === 'user' && access === undefined).map(({ name }) => name);
}

/** Says at start-up which entities everybody could reach, and which nobody could. */
export function checkAccessRules({ model, logger }: ServerParts, { auth }: ServerConfig, mode: ServerMode): void {
  const open = entitiesWithoutAccess(model).join(', ');
  const remedy = `Give each access rules in @Entity, or access: 'public'.`;
  if (open && mode === 'serve') throw new SetupError(`These entities have no "access": ${open}. ${remedy}`);
  if (open) logger.warn({}, `Treated as public, as they have no "access": ${open}. "serve" refuses that. ${remedy}`);

  const tenanted = model.entities.filter(({ origin, roles }) => origin === 'user' && roles.tenant);
  if (tenanted.length > 0 && (typeof auth !== 'object' || auth.tenantClaim === undefined)) {
    const names = tenanted.map(({ name }) => name).join(', ');
    logger.warn({}, `No request has a tenant, so none can reach ${names}. Set "auth.tenantClaim".`);
  }
}

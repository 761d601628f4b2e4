import { SetupError } from '../errors/setup-error';
import type { Model } from '../model/model';
import type { ServerConfig, ServerMode } from './config';
import type { ServerParts } from './parts';

export function entitiesWithoutAccess({ entities }: Model): string[] {
  return entities
    .filter(({ origin, access }) => origin === 'user' && access === undefined)
    .map(({ name }) => name);
}

/**
 * Warns at start-up of entities without access rules, which `serve` refuses, and of entities with a
 * tenant column when no request can have a tenant.
 */
export function checkAccessRules(
  { model, logger }: ServerParts,
  { auth }: ServerConfig,
  mode: ServerMode,
): void {
  const open = entitiesWithoutAccess(model).join(', ');
  const remedy = `Give each access rules in @Entity, or access: 'public'.`;
  if (open && mode === 'serve') {
    throw new SetupError(`These entities have no "access": ${open}. ${remedy}`);
  }
  if (open) {
    logger.warn(
      {},
      `Treated as public, as they have no "access": ${open}. "serve" refuses that. ${remedy}`,
    );
  }

  const withTenant = model.entities.filter(
    ({ origin, roles }) => origin === 'user' && roles.tenant,
  );
  if (withTenant.length > 0 && (typeof auth !== 'object' || auth.tenantClaim === undefined)) {
    const names = withTenant.map(({ name }) => name).join(', ');
    logger.warn({}, `No request has a tenant, so none can reach ${names}. Set "auth.tenantClaim".`);
  }
}

import type { Coordinator } from '../unit/coordinator';
import type { Logger } from '../errors/logger';
import type { Api } from '../graphql/api-types';
import type { OpenMirror } from '../mirror/open-mirror';
import type { Model } from '../model/model';
import type { Sessions } from '../session/sessions';
import type { StoreSet } from '../stores/store-set';

/** What the server needs from the layers below it. */
export interface ServerParts {
  readonly model: Model;
  readonly stores: StoreSet;
  readonly coordinator: Coordinator;
  readonly sessions: Sessions;
  readonly api: Api;
  readonly mirror?: Pick<OpenMirror, 'isFollowing' | 'knownLag'>;
  readonly logger: Logger;
}

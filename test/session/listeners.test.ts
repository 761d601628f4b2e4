import { Entity, Key } from '../../src/index';
import { closeApps, openApp } from '../support/open-app';
import { dropStores, freshStore, storeKinds } from '../support/stores';

@Entity({ store: 'main', access: 'public' })
class Note {
  @Key('int') id!: number;
}

afterEach(closeApps);
afterAll(dropStores);

test.each(storeKinds)(
  'an onStatement that throws fails neither its own unit nor another, in %s',
  async (kind) => {
    const logger = { debug: jest.fn(), info: jest.fn(), warn: jest.fn(), error: jest.fn() };
    const app = await openApp({
      entities: [Note],
      stores: { main: (await freshStore(kind)).url },
      logger,
    });
    const onStatement = () => {
      throw new Error('Broken listener');
    };
    await Promise.all(
      [{ onStatement }, {}].map((options, id) =>
        app.transact((session) => session.create(Note, { id }), options),
      ),
    );
    expect(await app.session({ readOnly: true }).count(Note)).toBe(2);
    expect(logger.warn).toHaveBeenCalledWith(
      { error: new Error('Broken listener') },
      expect.stringContaining('onStatement'),
    );
  },
);

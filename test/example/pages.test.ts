import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import { cleanUpProjects, launchServer } from '../cli/run-cli';
import { clientOf } from '../server/client';
import { eventually } from '../support/eventually';
import { dropStores, freshStore } from '../support/stores';

jest.setTimeout(180_000);

const installed = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  );
const executablePath = process.env.CHROME_BIN ?? installed.find((path) => existsSync(path));

(executablePath ? describe : describe.skip)(
  "dev's pages, in Chromium (set CHROME_BIN if it is not on the PATH)",
  () => {
    let browser: Browser;
    let url: string;

    beforeAll(async () => {
      const env: Record<string, string> = {};
      for (const name of ['SALES', 'CATALOG', 'ACTIVITY', 'CARTS']) {
        env[`${name}_URL`] = (await freshStore('sqlite')).url;
      }
      ({ url } = await launchServer(join(__dirname, '../../schema'), ['dev'], env));
      browser = await chromium.launch({ executablePath });
    });

    afterAll(async () => {
      await browser?.close();
      await cleanUpProjects();
      await dropStores();
    });

    test('the explorer runs its first example with nothing but this server, and leads to the diagram', async () => {
      const page = await browser.newPage();
      page.setDefaultTimeout(90_000);
      const faults: string[] = [];
      page.on('pageerror', (error) => faults.push(error.message));
      await page.route(
        ({ origin }) => origin !== new URL(url).origin,
        (route) => (faults.push(route.request().url()), route.abort()),
      );
      await page.goto(url);
      await page.locator('.graphiql-execute-button').click();
      const answered = page.waitForResponse(
        (response) => response.request().postDataJSON()?.operationName === 'Customers',
      );
      await page.getByRole('menuitem', { name: 'Customers' }).click();
      const { extensions } = await (await answered).json();
      expect(Object.keys(extensions.statements).sort()).toEqual([
        'activity',
        'carts',
        'catalog',
        'sales',
      ]);
      await page.locator('.graphiql-response').getByText('Harbour Café').waitFor();

      await page.getByRole('link', { name: 'Diagram' }).click();
      await page.locator('svg[aria-label="Entities by store"]').waitFor();
      expect(await page.locator('svg .title').allTextContents()).toEqual([
        'sales',
        'catalog',
        'activity',
        'carts',
      ]);
      expect(await page.locator('svg .crossing').count()).toBe(4);
      expect(faults).toEqual([]);
    });

    test("the explorer's subscription shows an order that is placed elsewhere", async () => {
      const page = await browser.newPage();
      page.setDefaultTimeout(90_000);
      await page.goto(url);
      await page.locator('.graphiql-execute-button').click();
      await page.getByRole('menuitem', { name: 'NewOrders' }).click();
      // Nothing tells when the server has taken the subscription, so orders are placed until one
      // shows.
      await eventually(
        async () => {
          await clientOf(url).ask(
            'mutation { createOrder(data: { customerId: 3, total: "1.25" }) { id } }',
          );
          expect(await page.locator('.graphiql-response').innerText()).toMatch(
            /CREATED[^]*1\.25[^]*Night.Library/,
          );
        },
        { timeoutMs: 60_000 },
      );
    });
  },
);

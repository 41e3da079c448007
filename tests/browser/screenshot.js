// Takes the picture in the manual. Start the README's demo, then:
//   CHROMIUM=$(command -v chromium) node tests/browser/screenshot.js http://localhost:8080/ docs/page.png [WIDTH]

import { chromium } from "playwright-core";

const [address, path, width = "1440"] = process.argv.slice(2);
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
try {
  const page = await browser.newPage({ viewport: { width: Number(width), height: 900 } });
  await page.goto(address);
  await page.waitForTimeout(25_000);
  await page.locator(".pattern").first().click();
  await page.waitForTimeout(1000);
  await page.locator("#matches button").first().click();
  await page.screenshot({ path, fullPage: true });
} finally {
  await browser.close();
}

"""The pages for people: the dashboard, the driver's page, run sheets and the API's manual."""

# The monitor's config under Compose. config.example.yaml explains every key.
# After a change: docker compose exec monitor sh -c 'kill -HUP 1'

# Streams can also be added on the web page.
streams: {}
#  news:
#    url: rtmp://encoder.example.com/live/news

# The monitor can send messages itself. Use either this or alertmanager/alertmanager.yml, or you will get each twice.
# notifications:
#   receivers:
#     chat:
#       apprise: slack://TOKEN_A/TOKEN_B/TOKEN_C
